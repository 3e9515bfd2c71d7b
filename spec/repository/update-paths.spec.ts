import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";

describe.each(KINDS)("dotted paths in patches of $kind documents", ({ Model }) => {
  async function start(shape: z.ZodRawShape, fields: object) {
    const docs: any = (await setUp(new Model("m", z.object(shape)))).docs;
    await docs.save({ id: "a", ...fields });
    return { docs, patch: (change: unknown) => docs.update("a", change).then(() => docs.get("a")) };
  }
  const numbers = z.object({ b: z.int().optional(), c: z.int().optional() });

  it.each<[string, z.ZodType]>([
    ["a record of objects", z.record(z.string(), numbers)],
    ["a record of records", z.record(z.string(), z.record(z.string(), z.int()))],
    ["a record of unknown values", z.record(z.string(), z.unknown())],
    ["an open object", z.looseObject({})],
    ["JSON", z.json()],
  ])("go into the entries of %s", async (_, meta) => {
    const { patch } = await start({ meta }, { meta: { a: { b: 1, c: 2 }, "x.com": { b: 1 } } });
    const changed = await patch({
      "meta.a.b": 5,
      "meta.a.c": undefined,
      "meta.new.b": 6,
      "meta.x.com.b": 7,
      "meta.none.b": undefined,
    });
    expect(changed.meta).toStrictEqual({ a: { b: 5 }, new: { b: 6 }, "x.com": { b: 7 } });
    expect((await patch({ "meta.x.com": undefined })).meta).toStrictEqual({ a: { b: 5 }, new: { b: 6 } });
  });

  it("lead increment to its result, under a key with dots or a transform", async () => {
    const { docs } = await start({ hits: z.record(z.string().toLowerCase(), z.int()) }, { hits: {} });
    expect([await docs.increment("a", "hits.example.com", 2), await docs.increment("a", "hits.ABC")]).toEqual([2, 1]);
  });

  it("make no object to push nothing into", async () => {
    const { docs } = await start({ p: z.object({ tags: z.array(z.string()).optional() }).optional() }, {});
    expect(await docs.push("a", "p.tags")).toEqual({ id: "a" });
  });

  it("take the rest as the key where entries have no fields", async () => {
    const { patch } = await start({ hits: z.record(z.string(), z.int()) }, { hits: { x: 1 } });
    expect((await patch({ "hits.x.com": 2 })).hits).toEqual({ x: 1, "x.com": 2 });
  });

  it("are refused where they have two meanings, or go through a plain value", async () => {
    const { patch } = await start({ meta: z.record(z.string(), z.unknown()) }, { meta: { a: {}, "a.b": 1, n: 1 } });
    await expect(patch({ "meta.a.b": 2 })).rejects.toThrow(/could start with the key/);
    await expect(patch({ "meta.n.b": 2 })).rejects.toThrow(/meta\.n: has no fields/);
  });

  it("are not read into the keys that an update function returns", async () => {
    const { patch } = await start({ o: z.looseObject({ a: numbers }) }, { o: { a: { b: 1 } } });
    expect((await patch((doc: any) => ({ o: { ...doc.o, "a.b": 2 } }))).o).toEqual({ a: { b: 1 }, "a.b": 2 });
  });

  it("replace a union whole where it contains itself", async () => {
    const term = z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("number"), value: z.int(), unit: z.string().optional() }),
      z.object({
        kind: z.literal("minus"),
        get of(): z.ZodType {
          return term;
        },
      }),
    ]);
    const { docs } = await setUp(new Model("sum", z.object({ term })));
    const { id } = await docs.save({ term: { kind: "minus", of: { kind: "number", value: 1, unit: "cm" } } });
    const two = { kind: "number", value: 2 };
    for (const of of [two, { kind: "minus", of: two }])
      expect((await docs.update(id, { "term.of": of } as never)).term).toEqual({ kind: "minus", of });
  });

  it("keep every key of a record that must have them all", async () => {
    const { patch } = await start({ r: z.record(z.enum(["a", "b"]), z.int()).optional() }, {});
    await expect(patch({ "r.a": 1 })).rejects.toThrow(/r\.b/);
    await patch({ "r.a": 1, "r.b": 2 });
    await expect(patch({ "r.a": undefined })).rejects.toThrow(/r\.a/);
    await expect(patch({ "r.c": 1 })).rejects.toThrow(/r\.c: is not an allowed key/);
  });

  it.each([undefined, null])("make no object to remove something from (%s)", async (p) => {
    const profile = z.object({
      bio: z.string().optional(),
      tags: z.array(z.string()).default([]),
      inner: numbers.optional(),
    });
    const fields = p === null ? { p } : {};
    const { docs, patch } = await start({ p: profile.nullish(), r: z.record(z.string(), z.int()).optional() }, fields);
    for (const change of [
      { "p.bio": undefined },
      { "p.inner.b": undefined },
      { p: { bio: undefined } },
      { "r.k": undefined },
    ])
      expect(await patch(change)).toStrictEqual({ id: "a", ...fields });
    expect(await docs.pull("a", "p.tags", "x")).toStrictEqual({ id: "a", ...fields });
    await expect(patch({ "p.boi": undefined })).rejects.toThrow(/p\.boi: is not in the schema/);
    expect((await patch({ "p.bio": "b", "p.inner.b": undefined })).p).toStrictEqual({ bio: "b", tags: [] });
  });

  // The oldest supported Zod has no exactOptional.
  it.runIf("exactOptional" in z)("remove an exactOptional field, or leave it out", async () => {
    const exact = z.string().trim().exactOptional();
    const item = z.object({ x: exact, n: z.int() });
    const { patch } = await start(
      { a: exact, b: exact, p: item.optional(), list: z.array(item) },
      { a: "a", b: "b", list: [] },
    );
    await patch({ a: undefined, "p.n": 1 });
    const changed = await patch(({ b, ...doc }: any) => ({ ...doc, list: [{ n: 2 }] }));
    expect(changed).toStrictEqual({ id: "a", p: { n: 1 }, list: [{ n: 2 }] });
  });
});
