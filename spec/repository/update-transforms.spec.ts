import { ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";
import { starterFor } from "./one-value.js";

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
  const start = starterFor(Model);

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
