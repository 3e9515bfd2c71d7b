import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { connectionOptions, idsOf, isPlain, KINDS, range, redis, setUp } from "../support/database.js";

const schema = z.object({ first: z.string().optional(), second: z.string().optional(), rank: z.int() });
const index = { rank: { sortable: true } } as const;
const rowsOf = (count: number) => range(count).map((rank) => ({ id: `n${rank}`, first: `first of ${rank}`, rank }));

describe.each(KINDS)("reads of many $kind documents at once", ({ kind, Model }) => {
  it.each(["\0", "a\0b", "\u0001", "\u0002", "", "[", '","__om":{"a":1}', "},{", "9 10 1"])(
    "keep the text %j apart from what joins them",
    async (text) => {
      const { docs } = await setUp(new Model("note", schema, { index }));
      const rows = [
        { id: "a", first: text, rank: 1 },
        { id: "b", rank: 2 },
        { id: "c", second: text, rank: 3 },
      ];
      await docs.saveMany(rows);
      const ids = [...idsOf(rows), "missing"];
      expect(await docs.getMany(ids)).toStrictEqual([...rows, null]);
      expect(await docs.getMany(idsOf(rows))).toStrictEqual(rows);
      expect(await Promise.all(ids.map((id) => docs.get(id)))).toStrictEqual([...rows, null]);
      const sorted = docs.find().sortBy("rank");
      expect((await sorted.page(0, 10)).items).toStrictEqual(rows);
      expect(await sorted.select("first", "second", "rank").all()).toStrictEqual(rows);
    },
  );

  it.runIf(kind === "hash")("read a text of 20 million NULs within a heap of 128 MB", async () => {
    const { docs, namespace } = await setUp(new Model("note", schema));
    await docs.saveMany([{ id: "nuls", first: "\0".repeat(20_000_000), rank: 1 }, ...rowsOf(1)]);
    const program = `
      import { createDatabase, HashModel } from "redis-zod-om";
      import { z } from "zod";
      const models = { docs: new HashModel("note", z.object({ first: z.string() })) };
      const db = createDatabase({ ...${JSON.stringify({ ...connectionOptions, namespace })}, models });
      console.log(JSON.stringify((await db.docs.getMany(["nuls", "n0"])).map(({ first }) => first.length)));
      await db.close();`;
    const args = ["--max-old-space-size=128", "--import", "tsx", "--input-type=module", "--eval", program];
    const cwd = fileURLToPath(new URL("../..", import.meta.url));
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd });
    expect(JSON.parse(stdout)).toEqual([20_000_000, 10]);
  });

  it("fail only the get whose document is unfit, or whose check throws", async () => {
    const { docs, namespace } = await setUp(new Model("note", schema));
    const rows = rowsOf(250);
    await docs.saveMany(rows);
    const rank = z.int().refine((value) => {
      if (value === 120) throw "not an Error";
      return value !== 7;
    });
    const stricter = await setUp(new Model("note", schema.extend({ rank })), { namespace });
    const outcomes = await Promise.all(rows.map(({ id }) => stricter.docs.get(id).catch((error) => ({ error }))));
    const expected: unknown[] = [...rows];
    expected[7] = { error: expect.any(ValidationError) };
    expected[120] = { error: "not an Error" };
    expect(outcomes).toEqual(expected);
  });

  it("see no write that was called after them, and let close() wait for what follows from them", async () => {
    const { db, docs, anotherClient } = await setUp(new Model("note", schema));
    const rows = rowsOf(1000);
    await docs.saveMany(rows);
    const reads = Promise.all(rows.map(({ id }) => docs.get(id)));
    await docs.delete("n999");
    expect(await reads).toEqual(rows);

    const copying = Promise.all(
      rows.slice(0, 900).map(async ({ id }) => docs.save({ ...(await docs.get(id))!, second: "copied" })),
    );
    await db.close();
    await copying;
    expect(await anotherClient().get("n899")).toEqual({ ...rows[899], second: "copied" });
  });

  it("give a scope only its own", async () => {
    const { db, docs } = await setUp(new Model("note", schema));
    const rows = rowsOf(200);
    await docs.saveMany(rows);
    const scoped = db.scope({ docs: { rank: 150 } }).docs;
    const expected = rows.map((row) => (row.rank === 150 ? row : null));
    expect(await scoped.getMany(idsOf(rows))).toEqual(expected);
    expect(await Promise.all(rows.map(({ id }) => scoped.get(id)))).toEqual(expected);
  });

  it.skipIf(isPlain)("keep a page whole beside a key with NUL that another program made", async () => {
    const { docs, keyOf } = await setUp(new Model("note", schema, { index }));
    await docs.saveMany(rowsOf(3));
    await (kind === "hash"
      ? redis("HSET", keyOf("odd\0one"), "rank", "-1")
      : redis("JSON.SET", keyOf("odd\0one"), "$", '{"rank":-1}'));
    const { items, total } = await docs.find().sortBy("rank").page(0, 10);
    expect({ ids: idsOf(items), total }).toEqual({ ids: ["odd\0one", "n0", "n1", "n2"], total: 4 });
  });
});
