import { getEventListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { ValidationError } from "redis-zod-om";
import { channel, counter, list, map, set, sortedSet } from "redis-zod-om/structures";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { newNamespace, range, redis } from "../support/database.js";
import { eventually, newDb } from "./helpers.js";

const db = newDb();

describe("list", () => {
  it("is first in, first out, and takes all of a push or none", async () => {
    const queue = list(db, "fifo", z.number());
    expect([await queue.push(), await queue.push(1, 2, 3)]).toEqual([0, 3]);
    await expect(queue.push(4, "x" as never)).rejects.toThrow(ValidationError);
    expect([await queue.range(-2), await queue.pop(), await queue.range()]).toEqual([[2, 3], 1, [2, 3]]);
    expect(await queue.of("empty").pop()).toBeNull();
  });

  it("keeps the newest values up to its maximum length", async () => {
    const recent = list(db, "recent", z.number(), { maxLength: 9000 });
    expect(await recent.push(...range(10_001))).toBe(9000);
    expect(await recent.range()).toEqual(range(10_001).slice(-9000));
  });

  it("sets aside a popped value that does not fit, and can put it back", async () => {
    const [loose, strict] = [list(db, "mixed", z.unknown()), list(db, "mixed", z.number())];
    await loose.push("a", "b", 1, 2);
    await expect(strict.pop()).rejects.toThrow(`moved to ${strict.key}:rejected`);
    await expect(strict.waitAndPop()).rejects.toMatchObject({ code: "VALIDATION", key: strict.key });
    expect([await strict.pop(), await strict.rejected()]).toEqual([1, ['"a"', '"b"']]);
    expect([await loose.restoreRejected(), await loose.range()]).toEqual([2, ["a", "b", 2]]);
  });

  it("hands over a rejected value that it could not set aside", async () => {
    const queue = list(db, "stuck", z.number());
    await Promise.all([redis("RPUSH", queue.key, "oops"), redis("SET", `${queue.key}:rejected`, "in the way")]);
    await expect(queue.pop()).rejects.toHaveProperty("stored", "oops");
  });

  it("waits for a value while other calls go on", async () => {
    const queue = list(db, "wait", z.string(), { ttl: 1000 });
    const { signal } = new AbortController();
    const waiting = queue.waitAndPop({ signal });
    await sleep(100);
    expect(await counter(db, "meanwhile").increment()).toBe(1);
    await queue.push("a", "b");
    expect([await waiting, await queue.range()]).toEqual(["a", ["b"]]);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  it("gives each value to one of several waiters", async () => {
    const queue = list(db, "share", z.number());
    const waiting = range(8).map(() => queue.waitAndPop());
    await sleep(100);
    for (const n of range(8)) await queue.push(n);
    expect((await Promise.all(waiting)).sort()).toEqual(range(8));
  });

  it("gives null on a time-out or when the database closes", async () => {
    for (const timeoutMs of [0, 1, 30]) expect(await list(db, "none", z.string()).waitAndPop({ timeoutMs })).toBeNull();
    for (const delay of [0, 100]) {
      const closing = newDb();
      const waiting = list(closing, "none", z.string()).waitAndPop();
      if (delay) await sleep(delay);
      await closing.close();
      expect(await waiting).toBeNull();
    }
  });

  it("loses nothing when an abort races a push", async () => {
    const queue = list(db, "abort", z.number());
    const popped: (number | null)[] = [];
    for (const n of range(30)) {
      const controller = new AbortController();
      const waiting = queue.of(n).waitAndPop({ signal: controller.signal });
      await sleep(n % 12);
      const pushing = queue.of(n).push(n);
      if (n % 5 > 0) await pushing;
      if (n % 5 > 2) await sleep(0);
      controller.abort();
      await pushing;
      popped.push((await waiting) ?? (await queue.of(n).pop()));
    }
    expect(popped).toEqual(range(30));
    await queue.push(1);
    expect([await queue.waitAndPop({ signal: AbortSignal.abort() }), await queue.length()]).toEqual([null, 1]);
  });
});

/** An equal value, with every key and every item of a set or map in the opposite order. */
function reversed(input: any): any {
  if (Array.isArray(input)) return input.map(reversed);
  if (input instanceof Set) return new Set([...input].map(reversed).reverse());
  if (input instanceof Map) return new Map([...input].map(reversed).reverse());
  if (input?.constructor !== Object) return input;
  return Object.fromEntries(Object.entries(input).map(reversed).reverse());
}

describe("set", () => {
  it("adds, finds and removes", async () => {
    const tags = set(db, "tags", z.string().toLowerCase(), { ttl: 100 });
    expect([await tags.add(), await tags.add("A", "a", "b"), await tags.has("B")]).toEqual([0, 2, true]);
    expect([await tags.remove(), await tags.remove("A", "z"), await tags.members()]).toEqual([0, 1, ["b"]]);
    expect([await tags.add(...range(10_000).map(String)), await tags.size()]).toEqual([10_000, 10_001]);
  });

  it("holds equal values once, whatever their order inside", async () => {
    const Counts = z.record(z.string(), z.number());
    const Member = z.looseObject({
      inner: z.array(z.tuple([Counts, z.set(Counts)])),
      lookup: z.map(Counts, z.set(z.bigint())),
      tagged: z.discriminatedUnion("is", [z.object({ is: z.literal("a"), all: z.set(z.string()) })]),
    });
    const counts = { b: 1, a: 2, $set: 3 };
    const member = {
      inner: [[counts, new Set<object>([counts, { z: 1 }])]],
      lookup: new Map<object, unknown>([
        [counts, new Set([2n, 1n])],
        [{}, new Set()],
      ]),
      tagged: { is: "a", all: new Set(["y", "x"]) },
      extra: { y: new Set([2, 1]), x: 1 },
    } as never;
    const members = set(db, "deep", Member);
    expect([await members.add(member, reversed(member)), await members.members()]).toEqual([1, [member]]);
  });

  it("does so for any value, and keeps the order of arrays", async () => {
    const members = set(db, "any", z.unknown());
    const key = fc.constantFrom("a", "b", "1", "$set", "$map", "$object", "__proto__");
    await fc.assert(
      fc.asyncProperty(fc.anything({ key, withMap: true, withSet: true, values: [fc.nat(3)] }), async (input) => {
        await members.clear();
        expect([await members.add(input, reversed(input)), await members.members()]).toEqual([1, [input]]);
      }),
      { seed: 9, numRuns: 200 },
    );
    expect(await members.of(1).add([1, 2], [2, 1], { $set: [1, 2] }, { $set: [2, 1] }, new Set([1, 2]))).toBe(5);
  });

  it("finds a member after the schema's fields are reordered", async () => {
    await set(db, "point", z.object({ x: z.number(), y: z.number() })).add({ x: 1, y: 2 });
    expect(await set(db, "point", z.object({ y: z.number(), x: z.number() })).has({ x: 1, y: 2 })).toBe(true);
  });

  it("has union, intersection and difference", async () => {
    const numbers = set(db, "algebra", z.number());
    const [a, b, c] = [numbers.of("a"), numbers.of("b"), set(db, "elsewhere", z.number())];
    await Promise.all([a.add(1, 2, 3, 4), b.add(2, 3, 5), c.add(3, 4, 6)]);
    expect((await a.union(b, c)).sort()).toEqual([1, 2, 3, 4, 5, 6]);
    expect([await a.intersection(b, c), await a.difference(b, c), await a.intersection(numbers)]).toEqual([
      [3],
      [1],
      [],
    ]);
    await expect(a.union(set(newDb(), "algebra", z.number()))).rejects.toThrow("same database");
  });
});

describe("sorted set", () => {
  it("ranks, and gives ranges by position and by score", async () => {
    const scores = sortedSet(db, "scores", z.string());
    await scores.addMany([..."abcde"].map((value, index) => ({ value, score: index * 10 })));
    const names = async (options: object) => (await scores.range(options)).map(({ value }) => value).join("");
    expect(await scores.range({ order: "desc", limit: 1 })).toEqual([{ value: "e", score: 40 }]);
    expect([await names({}), await names({ offset: 1, limit: 2 }), await names({ limit: 0 })]).toEqual([
      "abcde",
      "bc",
      "",
    ]);
    expect([await names({ min: 10, max: 30 }), await names({ max: 30, order: "desc", offset: 1 })]).toEqual([
      "bcd",
      "cba",
    ]);
    expect([await scores.rank("b"), await scores.rank("b", { order: "desc" }), await scores.rank("z")]).toEqual([
      1,
      3,
      null,
    ]);
    expect([await scores.size(), await scores.size({ min: 25 }), await scores.score("z")]).toEqual([5, 2, null]);
    expect([await scores.increment("a", 2.5), await scores.increment("z"), await scores.remove("z", "y")]).toEqual([
      2.5, 1, 1,
    ]);
    await expect(names({ lmit: 1 })).rejects.toThrow("not an option");
  });

  it("reads scores back to the last digit", async () => {
    const scores = sortedSet(db, "exact", z.number());
    const doubles = fc.sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 9, numRuns: 1500 });
    const members = [...doubles, ...range(500).map((n) => n / 7)].map((score, value) => ({ value, score: score + 0 }));
    await scores.addMany(members);
    expect((await scores.range()).sort((a, b) => a.value - b.value)).toEqual(members);
    expect(await Promise.all(members.map(({ value }) => scores.score(value)))).toEqual(
      members.map(({ score }) => score),
    );
  });

  it("refuses a score that is not finite", async () => {
    const scores = sortedSet(db, "finite", z.string());
    await expect(scores.add("a", Number.NaN)).rejects.toThrow("finite number");
    await scores.add("a", Number.MAX_VALUE);
    await expect(scores.increment("a", Number.MAX_VALUE)).rejects.toThrow("would not be finite");
    expect(await scores.score("a")).toBe(Number.MAX_VALUE);
  });

  it.each([
    ["highest", [3, 4]],
    ["lowest", [9, 0]],
  ] as const)("keeps the %s scores up to its maximum size", async (keep, kept) => {
    const best = sortedSet(db, keep, z.number(), { maxSize: 2, keep });
    await best.addMany(range(5).map((n) => ({ value: n, score: n })));
    await best.increment(9, -1);
    expect((await best.range()).map(({ value }) => value)).toEqual(kept);
  });
});

describe("map", () => {
  it("keeps fields of any name, and takes all of a write or none", async () => {
    const cart = map(db, "cart", z.number(), { ttl: 100 });
    const odd = new Map(["", "__proto__", "a b", "😀"].map((field, index) => [field, index]));
    await cart.setMany(odd);
    await cart.setMany({});
    await expect(cart.setMany({ a: 1, b: "x" as never })).rejects.toThrow(ValidationError);
    await expect(cart.set(undefined as never, 1)).rejects.toThrow("must be a string");
    await expect(cart.setMany("ab" as never)).rejects.toThrow("list of pairs");
    expect([await cart.entries(), await cart.get("a"), await cart.has("")]).toEqual([odd, null, true]);
    expect([await cart.remove("", "a b", "😀", "z"), await cart.fields()]).toEqual([3, ["__proto__"]]);
    await cart.setMany(range(5001).map((n) => [String(n), n] as const));
    expect([await cart.size(), await cart.get("5000")]).toEqual([5002, 5000]);
  });
});

describe("channel", () => {
  it("delivers typed messages to the subscribers of one id, until they leave", async () => {
    const options = { namespace: newNamespace(), encryption: { keys: { a: "ab".repeat(32) } } };
    const declare = () => channel(newDb(options), "news", z.date(), { encrypted: true });
    const [sender, receiver] = [declare(), declare()];
    const [first, second]: [Date[], Date[]] = [[], []];
    const leave = await receiver.of(1).subscribe((date) => first.push(date));
    await receiver.of(1).subscribe((date) => second.push(date));
    await sender.of(2).publish(new Date(0));
    await sender.of(1).publish(new Date(1));
    await eventually(() => first).toEqual([new Date(1)]);
    await leave();
    await sender.of(1).publish(new Date(2));
    await eventually(() => second).toEqual([new Date(1), new Date(2)]);
    expect(first).toHaveLength(1);
  });

  it("reports a bad message or a failing listener, and carries on", async () => {
    const numbers = channel(db, "numbers", z.number());
    const seen: unknown[] = [];
    const listener = async (n: number) => (n === 1 ? Promise.reject(new Error("no")) : seen.push(n));
    await numbers.subscribe(listener, { onError: (error) => seen.push((error as Error).name) });
    await channel(db, "numbers", z.string()).publish("x");
    await numbers.publish(1);
    await numbers.publish(2);
    await eventually(() => new Set(seen)).toEqual(new Set(["ValidationError", "Error", 2]));
  });
});
