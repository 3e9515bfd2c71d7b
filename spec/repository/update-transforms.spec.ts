import { ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";

const toCents = (dollars: number) => dollars * 100;
const dedupe = (items: string[]) => [...new Set(items)];
const note = z.string();
const AMOUNTS: [string, z.ZodType][] = [
  ["transform", z.number().transform(toCents)],
  ["typed transform", z.number().max(100).transform(toCents).pipe(z.number())],
  ["overwrite", z.number().max(100).overwrite(toCents)],
];

type Wrap = [
  name: string,
  schema: (line: z.ZodObject) => z.ZodType,
  make: (line: object) => unknown,
  find: (value: any) => any,
];
const CONTAINERS: Wrap[] = [
  ["a union", (line) => z.union([z.string(), z.object({ note }).strict(), line]), (line) => line, (value) => value],
  ["an array", (line) => z.array(line), (line) => [line], (value) => value[0]],
  ["an array of unions", (line) => z.array(z.union([line, z.number()])), (line) => [1, line], (value) => value[1]],
  [
    "a sorted array",
    (line) => z.array(line).overwrite((lines) => lines.toSorted()),
    (line) => [line],
    (value) => value[0],
  ],
  ["a tuple", (line) => z.tuple([line]), (line) => [line], (value) => value[0]],
  ["a set", (line) => z.set(line), (line) => new Set([line]), (value) => [...value][0]],
  ["a record", (line) => z.record(z.string(), line), (line) => ({ k: line }), (value) => value.k],
  ["a map", (line) => z.map(z.string(), line), (line) => new Map([["k", line]]), (value) => value.get("k")],
  [
    "a discriminated union",
    (line) => z.discriminatedUnion("kind", [line.extend({ kind: z.literal("a") }), z.object({ kind: z.literal("b") })]),
    (line) => ({ ...line, kind: "a" }),
    (value) => value,
  ],
];

describe.each(KINDS)("transforms in updates of $kind documents", ({ Model }) => {
  async function start(schema: z.ZodType, value: unknown) {
    const docs: any = (await setUp(new Model("m", z.object({ value: schema })))).docs;
    await docs.save({ id: "a", value });
    const read = async () => (await docs.get("a")).value;
    const patch = (change: unknown) => docs.update("a", change).then(read);
    const edit = (change: (value: any) => unknown) =>
      patch((doc: any) => {
        change(doc.value);
        return doc;
      });
    return { docs, read, patch, edit };
  }

  describe.each(AMOUNTS)("a %s", (_, amount) => {
    it.each(CONTAINERS)("runs only on new values in %s", async (_, wrap, make, find) => {
      const { edit } = await start(wrap(z.object({ amount, note })), make({ amount: 5, note: "a" }));
      expect(await edit((value) => (find(value).note = "b"))).toEqual(make({ amount: 500, note: "b" }));
      expect(await edit((value) => (find(value).amount = 7))).toEqual(make({ amount: 700, note: "b" }));
      await expect(edit((value) => (find(value).note = 1))).rejects.toThrow(ValidationError);
    });

    it("leaves the other elements of an array alone", async () => {
      const { edit } = await start(z.array(amount), [1, 2]);
      expect(await edit((value) => value.reverse().push(3))).toEqual([200, 100, 300]);
    });
  });

  it("holds a sum to the checks before an overwrite, from an absent value and with a fraction", async () => {
    const text = z.string().transform(Number);
    const shape = {
      absent: z.number().min(0).overwrite(Math.round).optional(),
      whole: z.int().overwrite(Math.abs),
      mixed: z
        .object({ n: z.number().min(0), text })
        .transform((value) => value)
        .pipe(z.object({ n: z.number(), text: z.number() })),
    };
    const docs: any = (await setUp(new Model("m", z.object(shape)))).docs;
    const saved = await docs.save({ id: "a", whole: 5, mixed: { n: 1, text: "1" } });
    await expect(docs.increment("a", "absent", -5)).rejects.toThrow(/absent: Too small/);
    await expect(docs.increment("a", "whole", 0.5)).rejects.toThrow(/whole: .*int/);
    await expect(docs.increment("a", "mixed.n", -5)).rejects.toThrow(/mixed.n: Too small/);
    expect(await docs.get("a")).toEqual(saved);
    const paths = ["absent", "whole", "mixed.n", "mixed.text"];
    expect(await Promise.all(paths.map((path) => docs.increment("a", path, 2)))).toEqual([2, 7, 3, 3]);
  });

  it("runs on new keys only", async () => {
    const key = z.string().overwrite((text) => `${text}!`);
    const record = await start(z.record(key, z.int()), { a: 1 });
    expect(await record.edit((value) => (value.b = 2))).toEqual({ "a!": 1, "b!": 2 });
    expect(await record.patch({ "value.c": 3, "value.a!": 0 })).toEqual({ "a!": 0, "b!": 2, "c!": 3 });
    const map = await start(z.map(key, z.int()), new Map([["a", 1]]));
    expect([...(await map.edit((value) => value.set("b", 2))).keys()]).toEqual(["a!", "b!"]);
  });

  it("does not check an untouched default again", async () => {
    const { edit } = await start(z.array(z.object({ email: z.email().default(""), note })), [{ note: "a" }]);
    expect(await edit((value) => (value[0].note = "b"))).toEqual([{ email: "", note: "b" }]);
  });

  const line = z.object({ amount: z.number(), note });
  const scale = (value: z.output<typeof line>) => Object.assign(value, { amount: toCents(value.amount) });

  it.each<[string, z.ZodType]>([
    ["transform", line.transform(scale)],
    ["overwrite", line.overwrite(scale)],
    [
      "intersection",
      z.object({ amount: z.number().overwrite(toCents) }).and(z.object({ note }).readonly().pipe(z.object({ note }))),
    ],
  ])("keeps the untouched members of an object's own %s", async (_, schema) => {
    const { edit } = await start(schema, { amount: 5, note: "a" });
    expect(await edit((value) => (value.note = "b"))).toEqual({ amount: 500, note: "b" });
    expect(await edit((value) => (value.amount = 7))).toEqual({ amount: 700, note: "b" });
  });

  it("refuses a change that would run a transform again on an untouched member", async () => {
    const priced = z
      .object({ price: z.number(), rate: z.number() })
      .transform(({ price, rate }) => ({ price: price * rate, rate }));
    const { edit, read } = await start(priced, { price: 5, rate: 2 });
    await expect(edit((value) => (value.rate = 3))).rejects.toThrow(/value\.price: would go through its transform/);
    expect(await read()).toEqual({ price: 10, rate: 2 });
  });

  it("applies an object's overwrite to a patch, but not to a sum", async () => {
    const slugged = z
      .object({ title: note, slug: note })
      .overwrite(({ title }) => ({ title, slug: title.toLowerCase() }));
    const post = await start(slugged, { title: "A", slug: "" });
    expect(await post.patch({ "value.title": "B" })).toEqual({ title: "B", slug: "b" });
    const { docs, patch } = await start(line.overwrite(scale), { amount: 5, note: "a" });
    expect(await patch({ value: { note: "b" } })).toEqual({ amount: 500, note: "b" });
    expect(await docs.increment("a", "value.amount")).toBe(501);
  });

  const amount = z.object({ amount: z.number().max(100_000) });
  const scaled = amount.overwrite((value) => ({ amount: toCents(value.amount) }));
  const noted = z.object({ note });
  const flagged = z.object({ flag: z.boolean().optional() });

  it.each<[string, z.ZodType]>([
    ["an object", amount.extend({ note }).overwrite(scale)],
    ["the left of an intersection", scaled.and(noted)],
    ["the right of an intersection", noted.and(scaled)],
    ["the first of three objects", scaled.and(noted).and(flagged)],
    ["a wrapped side", z.lazy(() => scaled).and(noted)],
    ["an intersection", amount.and(noted).overwrite(scale)],
  ])("runs the overwrite of %s once on each value that is given", async (_, schema) => {
    const { docs, patch, edit } = await start(schema, { amount: 5, note: "a" });
    expect(await patch({ value: { note: "b" } })).toEqual({ amount: 500, note: "b" });
    expect(await patch({ value: { amount: 7 } })).toEqual({ amount: 700, note: "b" });
    expect(await edit((value) => (value.amount = 3))).toEqual({ amount: 300, note: "b" });
    expect(await edit((value) => (value.note = "c"))).toEqual({ amount: 300, note: "c" });
    expect(await docs.increment("a", "value.amount")).toBe(301);
    await expect(patch({ "value.amount": 100_001 })).rejects.toThrow(/value.amount: Too big/);
    for (const same of [{ value: { amount: 100 } }, { "value.amount": 100 }, { value: { amount: 100, note: "c" } }]) {
      await patch({ "value.amount": 1 });
      expect(await patch(same)).toEqual({ amount: 10_000, note: "c" });
    }
  });

  it("runs a model's own overwrite on a given value that equals the stored one, at any depth", async () => {
    const schema = z
      .object({ line, other: line })
      .overwrite((doc) => ({ line: scale(doc.line), other: scale(doc.other) }));
    const { docs } = await setUp(new Model("m", schema));
    await docs.save({ id: "a", line: { amount: 5, note: "a" }, other: { amount: 6, note: "b" } });
    await docs.update("a", { line: { amount: 500 } });
    expect(await docs.get("a")).toMatchObject({ line: { amount: 50_000 }, other: { amount: 600 } });
  });

  it("holds a patch to the refinements of every side of an intersection", async () => {
    const positive = amount.refine((value) => value.amount > 0, "must be positive");
    for (const schema of [positive.and(noted).and(flagged), z.lazy(() => positive).and(noted)]) {
      const { patch, read } = await start(schema, { amount: 5, note: "a" });
      await expect(patch({ "value.amount": -1 })).rejects.toThrow(/must be positive/);
      expect(await read()).toEqual({ amount: 5, note: "a" });
    }
  });

  it("shows a side's refinement only the fields of that side", async () => {
    const either = z.object({ a: z.int(), b: z.int() }).partial();
    const onlyOne = either.refine((value) => Object.keys(value).length === 1, "needs one of the two");
    const { patch } = await start(onlyOne.and(noted), { a: 1, note: "a" });
    expect(await patch({ value: { a: undefined, b: 2 } })).toEqual({ b: 2, note: "a" });
    await expect(patch({ "value.a": 1 })).rejects.toThrow(/needs one of the two/);
  });

  it("does not salt an untouched member again", async () => {
    let salt = 0;
    const login = z
      .object({ secret: note, note })
      .overwrite((value) => ({ ...value, secret: `${value.secret}${++salt}` }));
    const { patch } = await start(login, { secret: "s", note: "a" });
    expect(await patch({ "value.note": "b" })).toEqual({ secret: "s1", note: "b" });
  });

  it.each<[string, z.ZodType]>([
    ["an overwrite", z.number().min(0).overwrite(Math.round)],
    ["a transform", z.number().min(0).transform(Math.round).pipe(z.number())],
    ["an option of a union", z.union([z.number().min(0).overwrite(Math.round), z.literal(-1)])],
    [
      "an asynchronous refinement",
      z
        .number()
        .refine(async (n) => n >= 0)
        .overwrite(Math.round)
        .optional(),
    ],
  ])("increments within the bounds before %s", async (_, schema) => {
    const { docs, read } = await start(schema, 5);
    await expect(docs.increment("a", "value", -100)).rejects.toThrow(ValidationError);
    expect(await read()).toBe(5);
    expect(await docs.increment("a", "value", 1.4)).toBe(6);
  });

  it.each<[string, z.ZodType, unknown]>([
    ["a transform", z.number().min(0).max(100).transform(toCents).pipe(z.number()), 5],
    ["an overwrite", z.number().min(0).max(100).overwrite(toCents), 5],
    ["a codec", z.codec(z.number().min(0), z.number(), { decode: toCents, encode: (cents) => cents / 100 }), 5],
    ["a change of type", z.string().transform(Number).pipe(z.number().min(0)), "500"],
  ])("increments in the stored unit behind %s", async (_, schema, input) => {
    const { docs } = await start(schema, input);
    expect(await docs.increment("a", "value")).toBe(501);
    await expect(docs.increment("a", "value", -1000)).rejects.toThrow(ValidationError);
  });

  it.each<[string, z.ZodType]>([
    ["an overwrite", z.array(note).min(1).max(2).overwrite(dedupe)],
    ["a transform", z.array(note).min(1).max(2).transform(dedupe).pipe(z.array(note))],
  ])("pushes and pulls within the bounds before %s", async (_, schema) => {
    const { docs, read } = await start(schema, ["a"]);
    expect((await docs.push("a", "value", "a")).value).toEqual(["a"]);
    await expect(docs.push("a", "value", "b", "c")).rejects.toThrow(ValidationError);
    await expect(docs.pull("a", "value", "a")).rejects.toThrow(ValidationError);
    expect(await read()).toEqual(["a"]);
  });

  it("pushes without scaling the old elements, and past a transform that cannot take its own output", async () => {
    const scaled = await start(
      z.array(z.number()).overwrite((items) => items.map(toCents)),
      [1],
    );
    expect((await scaled.docs.push("a", "value", 2)).value).toEqual([100, 200]);
    const split = await start(
      z.preprocess((text: string) => text.split(","), z.array(note)),
      "a,b",
    );
    expect((await split.docs.push("a", "value", "c")).value).toEqual(["a", "b", "c"]);
  });
});
