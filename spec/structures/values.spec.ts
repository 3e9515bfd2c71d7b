import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { DecryptionError, HashModel, SchemaError, ValidationError } from "redis-zod-om";
import { bloomFilter, channel, counter, list, map, set, sortedSet, stream, value } from "redis-zod-om/structures";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, newNamespace, open, range, redis } from "../support/database.js";
import { newDb } from "./helpers.js";

const encryption = { keys: { a: randomBytes(32) } };

/** Stores one value in each kind of structure, and reads it back. */
async function throughEach(db: ReturnType<typeof newDb>, schema: z.ZodType, input: unknown) {
  const [one, many, fields] = [value(db, "x", schema), list(db, "x", schema), map(db, "x", schema)];
  const [members, ranked, log] = [set(db, "x", schema), sortedSet(db, "x", schema), stream(db, "x", schema)];
  await Promise.all([one, many, fields, members, ranked, log].map((each) => each.clear()));
  await Promise.all([
    one.set(input),
    many.push(input),
    fields.set("f", input),
    members.add(input),
    ranked.add(input, 1),
    log.append(input),
  ]);
  return [
    await one.take(),
    await many.pop(),
    await fields.get("f"),
    (await members.members())[0],
    (await ranked.range())[0]!.value,
    (await collect(log.replay()))[0]!.value,
  ];
}

describe("every structure", () => {
  const db = newDb();
  const Gaps = z.object({ a: z.string().nullish(), b: z.string().nullish(), n: z.number() });
  const Link = z.codec(z.string(), z.instanceof(URL), { decode: (text) => new URL(text), encode: (url) => url.href });

  it.each<[string, z.ZodType, unknown, unknown?]>([
    ["empty text", z.string(), ""],
    ["odd text", z.string(), '\ufeff"\0\\ 😀'],
    ["null", z.string().nullable(), null],
    ["-0", z.number(), -0],
    ["a long double", z.number(), 936.5240449223439],
    ["false", z.boolean(), false],
    ["a bigint", z.bigint(), 2n ** 70n],
    ["a date", z.date(), new Date(-1)],
    ["bytes", z.instanceof(Uint8Array), new Uint8Array([0, 255, 128])],
    ["null beside absent", Gaps, { a: null, n: -0 }],
    ["a transform, once", z.string().transform((text) => `${text}!`), "a", "a!"],
    ["a default", z.object({ n: z.number().default(3) }), {}, { n: 3 }],
    ["an asynchronous schema", z.string().transform(async (text) => text.length), "abc", 3],
    ["a codec", Link, "https://example.com/", new URL("https://example.com/")],
  ])("keeps %s", async (_, schema, input, output = input) => {
    expect(await throughEach(db, schema, input)).toStrictEqual(Array(6).fill(output));
  });

  it("keeps any value that the codec takes", async () => {
    const anything = fc.anything({
      withBigInt: true,
      withMap: true,
      withSet: true,
      values: [fc.double(), fc.string()],
    });
    await fc.assert(
      fc.asyncProperty(anything, async (input) => {
        expect(await throughEach(db, z.unknown(), input)).toEqual(Array(6).fill(input));
      }),
      { seed: 9, numRuns: 100 },
    );
  });

  it("has keys that no name or id can make collide", async () => {
    const db = open({ models: { docs: new HashModel("counter", z.object({})) } });
    const parts = ["a", "a:b", "b", "a}", "{a", "a}:rejected", "counter:a"];
    const ids = [...parts, "#", "a#b", "}", "}:dead-letters"];
    const counters = parts.flatMap((name) => [counter(db, name), ...ids.map((id) => counter(db, name).of(id))]);
    await Promise.all(counters.map((each) => each.increment()));
    await Promise.all(ids.map((id) => db.docs.save({ id })));
    await Promise.all(parts.map((name) => value(db, name, z.number()).set(7)));
    expect(await Promise.all(counters.map((each) => each.get()))).toEqual(counters.map(() => 1));
    expect(counter(newDb({ namespace: "shop" }), "views").of(7).key).toBe("shop:#{counter:views#7}");
    expect(counter(newDb({ namespace: undefined }), "views").key).toBe("#{counter:views}");
  });

  it("refuses a bad declaration or id", () => {
    expect(() => counter(db, "a#b")).toThrow(SchemaError);
    expect(() => counter({} as never, "a")).toThrow("createDatabase");
    expect(() => counter(db, "a", { tll: 1 } as never)).toThrow('no option "tll"');
    expect(() => counter(db, "a", { ttl: 0 })).toThrow("positive number");
    expect(() => list(db, "a", z.string(), { maxLength: 0 })).toThrow("maxLength");
    expect(() => value(db, "a", undefined as never)).toThrow("Zod 4 schema");
    expect(() => value(db, "a", z.symbol())).toThrow(SchemaError);
    for (const id of [undefined, "", Number.NaN])
      expect(() => counter(db, "a").of(id as never)).toThrow(ValidationError);
    expect(() => counter(db, "a").of(1).of(2)).toThrow("already has an id");
  });

  it("sets its TTL with a write, and restarts it with the next", async () => {
    const [text, options] = [z.string(), { ttl: 1000 }];
    const writes: [any, (structure: any) => Promise<unknown>][] = [
      [value(db, "t", text, options), (each) => each.set("a")],
      [counter(db, "t", options), (each) => each.set(1)],
      [list(db, "t", text, options), (each) => each.push("a")],
      [set(db, "t", text, options), (each) => each.add("a")],
      [sortedSet(db, "t", text, options), (each) => each.add("a", 1)],
      [sortedSet(db, "u", text, options), (each) => each.increment("a")],
      [map(db, "t", text, options), (each) => each.set("f", "a")],
      [stream(db, "t", text, options), (each) => each.append("a")],
    ];
    for (const [structure, write] of writes) {
      expect([await structure.exists(), await structure.ttl()]).toEqual([false, null]);
      await write(structure);
      expect(await structure.ttl()).toBeGreaterThan(900);
      await structure.expire(100);
      expect(await structure.ttl()).toBeLessThanOrEqual(100);
      await write(structure);
      expect(await structure.ttl()).toBeGreaterThan(900);
      expect([await structure.clear(), await structure.clear()]).toEqual([true, false]);
    }
  });

  it("names the key of a stored value that no longer fits", async () => {
    const [old, now] = [z.string(), z.number()];
    await Promise.all([
      value(db, "m", old).set("a"),
      list(db, "m", old).push("a"),
      set(db, "m", old).add("a"),
      sortedSet(db, "m", old).add("a", 1),
      map(db, "m", old).set("f", "a"),
      stream(db, "m", old).append("a"),
    ]);
    const reads: [any, (structure: any) => Promise<unknown>][] = [
      [value(db, "m", now), (each) => each.get()],
      [list(db, "m", now), (each) => each.range()],
      [set(db, "m", now), (each) => each.members()],
      [set(db, "m", now), (each) => set(db, "other", now).union(each)],
      [sortedSet(db, "m", now), (each) => each.range()],
      [map(db, "m", now), (each) => each.entries()],
      [stream(db, "m", now), (each) => collect(each.replay())],
    ];
    for (const [structure, read] of reads)
      await expect(read(structure)).rejects.toMatchObject({ name: "ValidationError", key: structure.key });
  });
});

describe("value", () => {
  const db = newDb();

  it("tells a stored null from nothing, and refuses undefined", async () => {
    const slot = value(db, "null", z.string().nullish());
    expect([await slot.get(), await slot.exists()]).toEqual([null, false]);
    await slot.set(null);
    await expect(slot.set(undefined)).rejects.toThrow("undefined cannot be stored");
    expect([await slot.get(), await slot.exists()]).toEqual([null, true]);
  });

  it("lets one caller alone set it if absent, or take it", async () => {
    const slot = value(db, "race", z.number());
    const won = await Promise.all(range(20).map((n) => slot.setIfAbsent(n)));
    expect(won.filter(Boolean)).toHaveLength(1);
    const taken = await Promise.all(range(20).map(() => slot.take()));
    expect(taken.filter((n) => n !== null)).toEqual([won.indexOf(true)]);
  });

  it("leaves a value that it cannot take", async () => {
    const slot = value(db, "damaged", z.string());
    await redis("SET", slot.key, "{oops");
    await expect(slot.take()).rejects.toThrow("is not JSON");
    expect(await redis("GET", slot.key)).toBe("{oops");
  });

  it("takes a TTL for one write, keeps it through the next, and drops it for null", async () => {
    const slot = value(db, "ttl", z.number());
    await slot.setIfAbsent(1, { ttl: 500 });
    await slot.set(2);
    expect(await slot.ttl()).toBeGreaterThan(400);
    await slot.set(3, { ttl: null });
    expect(await slot.ttl()).toBeNull();
  });

  it("sends calls in the order in which they were made", async () => {
    const slot = value(db, "order", z.number());
    expect(await Promise.all([slot.set(1), slot.get(), slot.set(2), slot.get()])).toEqual([undefined, 1, undefined, 2]);
  });
});

describe("counter", () => {
  const db = newDb();

  it("starts at zero, and counts every increment", async () => {
    const views = counter(db, "views");
    expect(await views.get()).toBe(0);
    const counts = await Promise.all(range(200).map(() => views.increment()));
    expect(new Set(counts).size).toBe(200);
    expect([await views.decrement(250), await views.decrement(0), await views.of("home").get()]).toEqual([-50, -50, 0]);
    await expect(views.increment(0.5)).rejects.toThrow("whole number");
  });

  it.each([1, -1])("is exact up to the safe limit, and refuses to pass it (%i)", async (sign) => {
    const big = counter(db, "big").of(sign);
    const limit = sign * Number.MAX_SAFE_INTEGER;
    await big.set(limit - 3 * sign);
    for (const left of [2, 1, 0]) expect(await big.increment(sign)).toBe(limit - left * sign);
    await expect(big.increment(sign)).rejects.toThrow("would pass");
    expect(await big.get()).toBe(limit);
  });

  it.each(["9007199254740993", "1.5", "abc", "", "007"])("refuses, and leaves, a stored %j", async (text) => {
    const foreign = counter(db, "foreign");
    await redis("SET", foreign.key, text);
    await expect(foreign.get()).rejects.toMatchObject({ code: "VALIDATION", key: foreign.key });
    await expect(foreign.decrement(5)).rejects.toMatchObject({ code: "VALIDATION", key: foreign.key });
    expect(await redis("GET", foreign.key)).toBe(text);
  });

  it("runs its TTL from the first increment", async () => {
    const window = counter(db, "window", { ttl: 1000 });
    await window.increment();
    expect(await window.ttl()).toBeGreaterThan(900);
    await window.expire(100);
    await window.increment();
    expect(await window.ttl()).toBeLessThanOrEqual(100);
  });
});

describe("encryption", () => {
  const Card = z.object({ holder: z.string(), number: z.string(), expires: z.date().optional() });
  const card = { holder: "Ann Lee", number: "4111 1111" };

  it.each([true, ["number", "expires"]] as const)("hides %j from the server", async (encrypted) => {
    const db = newDb({ encryption });
    const [one, many] = [value(db, "c", Card, { encrypted }), list(db, "c", Card, { encrypted })];
    const [fields, log] = [map(db, "c", Card, { encrypted }), stream(db, "c", Card, { encrypted })];
    await Promise.all([one.set(card), many.push(card), fields.set("f", card), log.append(card)]);
    const stored = [
      await redis("GET", one.key),
      await redis("LINDEX", many.key, "0"),
      await redis("HGET", fields.key, "f"),
      String(await redis("XRANGE", log.key, "-", "+")),
    ];
    for (const text of stored) {
      expect(text).not.toContain(card.number);
      expect(text.includes(card.holder)).toBe(encrypted !== true);
    }
    const read = [await one.get(), await many.pop(), await fields.get("f"), (await collect(log.replay()))[0]!.value];
    expect(read).toStrictEqual(Array(4).fill(card));

    await redis("SET", one.of(2).key, stored[0]);
    await expect(one.of(2).get()).rejects.toThrow(DecryptionError);
    await redis("HSET", fields.key, "g", stored[2]);
    await expect(fields.get("g")).rejects.toThrow(DecryptionError);
    await redis("SET", one.key, JSON.stringify(card));
    await expect(one.get()).rejects.toThrow(DecryptionError);
  });

  it("reads what an older key wrote", async () => {
    const namespace = newNamespace();
    const secret = (options: object) =>
      value(newDb({ namespace, encryption: options }), "s", z.string(), { encrypted: true });
    await secret(encryption).set("x");
    expect(await secret({ keys: { ...encryption.keys, b: randomBytes(32) }, currentKey: "b" }).get()).toBe("x");
  });

  it("is refused where it cannot work", () => {
    const db = newDb({ encryption });
    const encrypted = { encrypted: true } as never;
    expect(() => channel(newDb(), "c", Card, encrypted)).toThrow("pass `encryption`");
    expect(() => value(db, "c", Card, { encrypted: ["numbr" as never] })).toThrow('no top-level field "numbr"');
    expect(() => set(db, "c", Card, encrypted)).toThrow("cannot be encrypted");
    expect(() => sortedSet(db, "c", Card, encrypted)).toThrow("cannot be encrypted");
    expect(() => bloomFilter(db, "c", Card, encrypted)).toThrow("lookupKey");
  });
});
