import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";
import { starterFor } from "./one-value.js";

const toCents = (dollars: number) => dollars * 100;
const note = z.string();
const line = z.object({ amount: z.number(), note });
const scale = <Value extends { amount: number }>(value: Value) =>
  Object.assign(value, { amount: toCents(value.amount) });

describe.each(KINDS)("the overwrites and refinements of objects in $kind documents", ({ Model }) => {
  const start = starterFor(Model);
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

  const capped = (object: z.ZodObject<any>) =>
    object.refine((value: any) => value.amount <= 100, "is over 100 dollars").overwrite(scale as never);
  const lowered = noted.overwrite((value) => ({ note: value.note.toLowerCase() }));

  it.each<[string, z.ZodType]>([
    ["an object", capped(line)],
    ["a side", capped(amount).and(noted)],
  ])("runs that of %s although the stored value fails a check before it", async (_, schema) => {
    const { patch, edit, read } = await start(schema, { amount: 5, note: "a" });
    expect(await patch({ "value.amount": 7 })).toEqual({ amount: 700, note: "a" });
    expect(await patch({ "value.note": "b" })).toEqual({ amount: 700, note: "b" });
    expect(await edit((value) => (value.amount = 8))).toEqual({ amount: 800, note: "b" });
    await expect(patch({ "value.amount": 200 })).rejects.toThrow(/is over 100 dollars/);
    expect(await read()).toEqual({ amount: 800, note: "b" });
  });

  it("never stores a new secret as it came", async () => {
    const login = z
      .object({ password: note, note })
      .refine(({ password }) => password.length <= 8, "is too long")
      .overwrite((value) => ({ ...value, password: `hashed:${[...value.password].reverse().join("")}` }));
    const { patch } = await start(login, { password: "first", note: "a" });
    expect(await patch({ "value.password": "second" })).toEqual({ password: "hashed:dnoces", note: "a" });
    await expect(patch({ "value.password": "much too long" })).rejects.toThrow(/is too long/);
  });

  it("refuses new input that it cannot check, and stores none of it raw", async () => {
    const list = z
      .array(z.number())
      .refine((items) => items.every((item) => item <= 100))
      .overwrite((items) => items.map(toCents));
    const { docs, read } = await start(list, [5]);
    await expect(docs.push("a", "value", 7)).rejects.toThrow(/replace the whole value/);
    expect(await read()).toEqual([500]);
    const both = await start(capped(amount).and(lowered), { amount: 5, note: "A" });
    await expect(both.patch({ "value.note": "B" })).rejects.toThrow(/replace the whole value/);
  });

  it("passes on what an overwrite throws, and copes with one that throws on its own output", async () => {
    const linked = (part: "href" | "host") =>
      z.object({ url: note, note }).overwrite((value) => ({ ...value, url: new URL(value.url)[part] }));
    const whole = await start(linked("href"), { url: "http://A.example", note: "a" });
    await expect(whole.patch({ "value.url": "nonsense" })).rejects.toThrow("Invalid URL");
    const host = await start(linked("host"), { url: "http://a.example/x", note: "a" });
    expect(await host.patch({ "value.url": "http://b.example/x" })).toEqual({ url: "b.example", note: "a" });
    await expect(host.patch({ "value.url": "nonsense" })).rejects.toThrow(/replace the whole value/);
  });

  it("does not take a member that has only moved for new input, where the overwrite throws on its output", async () => {
    const inCents = (dollars: number) => toCents(z.number().max(1000).parse(dollars));
    const { docs, read } = await start(
      z.array(z.number()).overwrite((all) => all.map(inCents)),
      [50, 2, 3],
    );
    await expect(docs.pull("a", "value", 5000)).rejects.toThrow(/replace the whole value/);
    expect(await read()).toEqual([5000, 200, 300]);
  });

  it("holds an intersection that contains itself to its sides at every depth", async () => {
    const branches = z.object({ child: z.lazy(() => tree).optional(), kids: z.array(z.lazy(() => tree)).optional() });
    const tree: any = scaled.refine((value) => value.amount > 0, "must be positive").and(branches);
    const { patch, edit } = await start(tree, { amount: 1, child: { amount: 2 }, kids: [{ amount: 2 }] });
    expect((await patch({ "value.child.amount": 7 })).child).toEqual({ amount: 700 });
    expect((await edit((value) => value.kids.push({ amount: 7 }))).kids).toEqual([{ amount: 200 }, { amount: 700 }]);
    await expect(patch({ value: { child: { amount: -1 } } })).rejects.toThrow(/must be positive/);
  });

  it("reads a side that holds its fallback, takes no update to it, and gives a side's condition only its fields", async () => {
    const isPositive = (value: { amount: number }) => value.amount > 0;
    const caught = await start(amount.refine(isPositive).catch({ amount: 0 }).and(noted), { amount: -1, note: "a" });
    expect(await caught.read()).toEqual({ amount: 0, note: "a" });
    expect(await caught.patch({ "value.amount": 2 })).toEqual({ amount: 2, note: "a" });
    await expect(caught.patch({ "value.amount": 0 })).rejects.toThrow(/Invalid input/);
    const when = ({ value }: { value: unknown }) => amount.strict().safeParse(value).success;
    const { patch } = await start(amount.refine(isPositive, { when }).and(noted), { amount: 1, note: "a" });
    await expect(patch({ "value.amount": -1 })).rejects.toThrow(/Invalid input/);
  });

  it("refuses a save whose overwrite makes a member that could not be read", async () => {
    const small = z.object({ amount: z.number().max(100) }).overwrite(scale);
    await expect(start(small, { amount: 5 })).rejects.toThrow(/value.amount: Too big/);
    expect(await (await start(small, { amount: 1 })).read()).toEqual({ amount: 100 });
  });

  it("does not take a repeated primary key for new input", async () => {
    const prefixed = z.object({ id: note, n: z.int() }).overwrite((doc) => ({ ...doc, id: `u-${doc.id}` }));
    const docs: any = (await setUp(new Model("m", prefixed))).docs;
    const { id } = await docs.save({ id: "a", n: 1 });
    expect(await docs.update(id, { id, n: 2 })).toEqual({ id: "u-a", n: 2 });
  });
});
