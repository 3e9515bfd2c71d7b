import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, newNamespace, setUp } from "../support/database.js";

describe.each(KINDS)("$kind documents under another version of their schema", ({ Model }) => {
  function versions() {
    const namespace = newNamespace();
    return async <Shape extends z.ZodRawShape>(shape: Shape, index = {}) =>
      (await setUp(new Model("m", z.object(shape), { index }), { namespace })).docs;
  }

  it("keep a string that looks like a number a string", async () => {
    const version = versions();
    const { id } = await (await version({ zip: z.string(), n: z.int() })).save({ zip: "12345", n: 0 });
    await (await version({ n: z.int() })).increment(id, "n");
    const widened = await version({ zip: z.union([z.string(), z.number()]), n: z.int() });
    expect(await widened.get(id)).toEqual({ id, zip: "12345", n: 1 });
  });

  it("each get their own copy of a new default, and are found by the defaults inside it", async () => {
    const version = versions();
    await (await version({})).saveMany([{ id: "x" }, { id: "y" }]);
    const settings = z
      .object({ tags: z.array(z.string()), theme: z.string().default("dark").optional() })
      .default({ tags: [] });
    (await (await version({ settings })).getOrThrow("x")).settings.tags.push("mine");
    const docs = await version({ settings }, { "settings.theme": true });
    await docs.save({ id: "z" });
    const wanted = ["x", "y", "z"].map((id) => ({ id, settings: { tags: [], theme: "dark" } }));
    expect(await docs.getMany(["x", "y", "z"])).toEqual(wanted);
    expect(await docs.find({ "settings.theme": "dark" } as never).count()).toBe(3);
  });

  it("keep the unknown fields of array elements with their elements", async () => {
    const version = versions();
    const newer = await version({ items: z.array(z.object({ q: z.int(), note: z.string().optional() })) });
    const older = await version({ items: z.array(z.object({ q: z.int() })) });
    const { id } = await newer.save({ items: ["a", "b", "c"].map((note, at) => ({ q: at + 1, note })) });
    await older.update(id, { items: [{ q: 2 }, { q: 2 }, { q: 3 }] });
    await older.update(id, ({ items }) => ({ items: [items[2]!, items[1]!, items[0]!] }));
    expect((await newer.getOrThrow(id)).items).toEqual([{ q: 3, note: "c" }, { q: 2, note: "b" }, { q: 2 }]);
  });
});
