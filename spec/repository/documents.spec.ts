import { setTimeout as sleep } from "node:timers/promises";
import { ConflictError, NotFoundError, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, KINDS, newNamespace, range, redis, setUp, sortedIds } from "../support/database.js";

const schema = z.object({ name: z.string().min(1), bio: z.string().nullish() });

describe.each(KINDS)("$kind documents", ({ Model }) => {
  const people = (options = {}) => setUp(new Model("person", schema, options));

  it("get a monotonic ULID, and come back as plain objects", async () => {
    const { docs, keyOf } = await people();
    const saved = await Promise.all(range(300).map(() => docs.save({ name: "Ann" })));
    const ids = saved.map(({ id }) => id);
    expect(ids[0]).toMatch(/^[0-9A-HJKMNP-TV-Z]{26}$/);
    expect([...new Set(ids)].sort()).toEqual(ids);
    expect(await docs.get(ids[0]!)).toStrictEqual({ id: ids[0], name: "Ann" });
    expect(await redis("EXISTS", keyOf(ids[0]!))).toBe(1);
  });

  it("are validated, with Zod's issues", async () => {
    const { docs } = await people();
    await expect(docs.save({ name: "" })).rejects.toMatchObject({
      code: "VALIDATION",
      issues: [{ code: "too_small", path: ["name"] }],
    });
    await expect(docs.save(null as any)).rejects.toThrow(ValidationError);
    expect(await docs.find().count()).toBe(0);
  });

  it("are replaced whole by a save with the same id", async () => {
    const { docs } = await people();
    for (const row of [{ name: "A", bio: "b" }, { name: "B", bio: null }, { name: "C" }]) {
      await docs.save({ id: "a", ...row });
      expect(await docs.get("a")).toStrictEqual({ id: "a", ...row });
    }
  });

  it("are never seen half replaced", async () => {
    const { docs, anotherClient } = await setUp(
      new Model("pair", z.object({ a: z.int().optional(), b: z.int().optional() })),
    );
    await docs.save({ id: "x", a: 1 });
    const reader = anotherClient();
    const writes = (async () => {
      for (const turn of range(300)) await docs.save({ id: "x", [turn % 2 ? "a" : "b"]: 1 });
    })();
    for (const _ of range(300)) expect(Object.keys((await reader.get("x"))!)).toHaveLength(2);
    await writes;
  });

  it("are created only once", async () => {
    const { docs, anotherClient } = await people();
    const outcomes = await Promise.allSettled(range(10).map((n) => anotherClient().create({ id: "a", name: `n${n}` })));
    const winners = outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? outcome.value : []));
    expect(winners).toEqual([await docs.get("a")]);
    await expect(docs.create({ id: "a", name: "x" })).rejects.toThrow(ConflictError);
  });

  it("can be read, tested for and deleted, singly and in bulk", async () => {
    const { docs } = await people();
    expect(await docs.saveMany(["a", "b", "c"].map((id) => ({ id, name: id })))).toBe(3);
    expect((await docs.getMany(["c", "x", "a", "c"])).map((row) => row?.id ?? null)).toEqual(["c", null, "a", "c"]);
    expect(await docs.getMany([])).toEqual([]);
    await expect(docs.getOrThrow("x")).rejects.toThrow(NotFoundError);
    expect([await docs.exists("a"), await docs.delete("a"), await docs.delete("a"), await docs.exists("a")]).toEqual([
      true,
      true,
      false,
      false,
    ]);
    await expect(docs.deleteMany("bc")).rejects.toThrow(/list of ids/);
    expect(await docs.deleteMany(["b", "x", "c", "b"])).toBe(2);
    expect(await docs.get("b")).toBeNull();
  });

  it("take any text as an id", async () => {
    const { docs } = await setUp(new Model("odd[*]", schema, { index: { bio: { text: true } } }), {
      namespace: `${newNamespace()}?\\`,
    });
    const ids = ["a:b", "*", "{x}", " a b ", "Москва", "😀", "__proto__", "a\nb", "\\", "0", "$p0", "x".repeat(8192)];
    await docs.saveMany(ids.map((id) => ({ id, name: "n", bio: "word" })));
    expect((await docs.getMany(ids)).map((row) => row?.id)).toEqual(ids);
    expect((await collect(docs.ids())).sort()).toEqual(ids.toSorted());
    expect(await sortedIds(docs.find())).toEqual(ids.toSorted());
    expect(await sortedIds(docs.find((c) => c.bio.matches("word")).sortBy("bio"))).toEqual(ids.toSorted());
  });

  it.each([[""], [undefined], [null], [{}], ["a\0"], ["\ud800"], ["x".repeat(8193)]])(
    "refuse a bad id (%#)",
    async (id: any) => {
      const { docs } = await people();
      for (const call of [docs.get(id), docs.delete(id), docs.update(id, {})])
        await expect(call).rejects.toThrow(ValidationError);
    },
  );

  it("list every id once", async () => {
    const { docs } = await people();
    await docs.saveMany(range(2500).map((n) => ({ id: `i${n}`, name: "n" })));
    expect((await collect(docs.ids())).sort()).toEqual(
      range(2500)
        .map((n) => `i${n}`)
        .sort(),
    );
  });

  it("can take their id from a field", async () => {
    const { docs } = await setUp(
      new Model("item", z.object({ sku: z.int(), name: z.string() }), { primaryKey: "sku" }),
    );
    const saved = await docs.save({ sku: 7, name: "a" });
    expect([saved, await docs.get(7), await docs.get("7")]).toEqual(Array(3).fill({ id: "7", sku: 7, name: "a" }));
    await expect(docs.save({ ...saved, sku: 8 })).rejects.toThrow(/primary key/);
    await expect(docs.update(7, { sku: 8 })).rejects.toThrow(/primary key/);
  });

  it("use the schema's own id field", async () => {
    const numbered = (await setUp(new Model("a", z.object({ id: z.int() })))).docs;
    expect(await numbered.get((await numbered.save({ id: 5 })).id)).toEqual({ id: 5 });
    const optional = (await setUp(new Model("b", z.object({ id: z.string().optional() })))).docs;
    const saved = await optional.save({ id: undefined });
    expect(saved.id).toHaveLength(26);
    expect(await optional.find().all()).toEqual([saved]);
  });

  it("can have generated ids, which never overwrite", async () => {
    const { docs } = await setUp(new Model("person", schema, { generateId: ({ name }) => name.toLowerCase() }));
    expect((await docs.save({ name: "Ann" })).id).toBe("ann");
    await expect(docs.save({ name: "ANN" })).rejects.toThrow(ConflictError);
  });

  it("can carry timestamps", async () => {
    const { docs } = await setUp(new Model("person", schema, { timestamps: true, index: { updatedAt: true } }));
    const first = await docs.save({ name: "A" });
    expect(first.updatedAt).toEqual(first.createdAt);
    await sleep(5);
    const second = await docs.save({ id: first.id, name: "B" });
    await sleep(5);
    const third = await docs.update(first.id, { name: "C" });
    expect([second.createdAt, third.createdAt]).toEqual([first.createdAt, first.createdAt]);
    expect(first.updatedAt < second.updatedAt && second.updatedAt < third.updatedAt).toBe(true);
    expect(await docs.find((c) => c.updatedAt.gt(second.updatedAt)).all()).toEqual([third]);
  });

  it("report a key of another type, and leave it alone", async () => {
    const { docs, keyOf } = await people();
    await redis("SET", keyOf("a"), "mine");
    await expect(docs.get("a")).rejects.toThrow(keyOf("a"));
    await expect(docs.save({ id: "a", name: "n" })).rejects.toThrow(keyOf("a"));
    expect(await redis("GET", keyOf("a"))).toBe("mine");
  });

  it("keep concurrent reads apart, and in order with the writes around them", async () => {
    const { docs, keyOf } = await people();
    await docs.saveMany(range(250).map((n) => ({ id: `${n}`, name: `"/\\\u2028😀${n}` })));
    await redis("SET", keyOf("string"), "x");
    const before = range(250).map((n) => docs.get(`${n}`));
    const deleted = docs.delete("249");
    const after = docs.get("249");
    expect((await Promise.all(before)).map((doc) => doc?.name)).toEqual(range(250).map((n) => `"/\\\u2028😀${n}`));
    expect(await Promise.allSettled([docs.get("missing"), docs.get("string")])).toMatchObject([
      { value: null },
      { reason: { code: "SERVER" } },
    ]);
    expect([await deleted, await after]).toEqual([true, null]);
  });

  it("refuse a generated id that the schema would not read back, and a misspelt option", async () => {
    const { docs } = await setUp(new Model("m", z.object({ id: z.uuid().optional() })));
    await expect(docs.save({})).rejects.toThrow(/generated id does not fit/);
    await expect((await people()).docs.save({ name: "a" }, { expiresAt: new Date() } as any)).rejects.toThrow(
      /no option "expiresAt"/,
    );
  });

  it("refuse a misspelt option on every write, and change nothing", async () => {
    const { db, docs } = await setUp(new Model("m", z.object({ n: z.int() })));
    const saved = await docs.save({ id: "a", n: 1 });
    const misspelt = { tll: 60 } as never;
    for (const write of [
      () => docs.create({ id: "b", n: 2 }, misspelt),
      () => docs.update("a", { n: 2 }, misspelt),
      () => docs.update("a", () => ({ n: 2 }), misspelt),
      () => db.transaction((tx) => tx.docs.save({ id: "a", n: 2 }, misspelt)),
      () => db.transaction((tx) => tx.docs.update("a", { n: 2 }, misspelt)),
    ]) {
      await expect(write()).rejects.toThrow('no option "tll"');
    }
    expect(await docs.getMany(["a", "b"])).toEqual([saved, null]);
  });

  it("can be saved from an instance with getters", async () => {
    class Input {
      id = "a";
      name = "Ann";
      get bio() {
        return "got";
      }
    }
    expect(await (await people({ timestamps: true })).docs.save(new Input())).toMatchObject({ id: "a", bio: "got" });
  });

  describe("saveMany", () => {
    it("takes an async source only as fast as it can write", async () => {
      const { docs } = await people();
      let [saved, mostAhead] = [0, 0];
      async function* rows() {
        for (const n of range(6000)) {
          mostAhead = Math.max(mostAhead, n - saved);
          yield { name: `n${n}` };
        }
      }
      expect(await docs.saveMany(rows(), { onSaved: () => saved++ })).toBe(6000);
      expect(mostAhead).toBeLessThanOrEqual(1000);
      expect(await docs.find().count()).toBe(6000);
    });

    it("stops at an invalid row, and says how far it got", async () => {
      const { docs } = await people();
      const error = await docs
        .saveMany(range(2000).map((n) => ({ id: `${n}`, name: n === 1234 ? "" : "n" })))
        .catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ValidationError);
      expect(error.message).toMatch(/row 1234, with 1234 of 1235 rows written.*name/);
      expect(error.progress).toMatchObject({ attempted: 1235, written: 1234, failures: [{ index: 1234 }] });
      expect(await docs.find().count()).toBe(1234);
    });

    it("lists exactly the rows that the server refused", async () => {
      const { docs, keyOf } = await people();
      for (const id of ["3", "40"]) await redis("SET", keyOf(id), "x");
      const { progress } = await docs
        .saveMany(range(5000).map((n) => ({ id: `${n}`, name: "n" })))
        .catch((thrown) => thrown);
      expect(progress.failures.map(({ index }: any) => index)).toEqual([3, 40]);
      const written = range(progress.attempted).filter((n) => n !== 3 && n !== 40);
      expect(await sortedIds(docs.find())).toEqual(written.map(String).sort());
    });

    it("reports a source that fails", async () => {
      const { docs } = await people();
      const cause = new Error("disk gone");
      function* rows() {
        yield { name: "a" };
        throw cause;
      }
      await expect(docs.saveMany(rows())).rejects.toMatchObject({
        code: "INTERRUPTED",
        cause,
        progress: { written: 1 },
      });
    });
  });
});
