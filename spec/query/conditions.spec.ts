import { Readable } from "node:stream";
import {
  type Model as AnyModel,
  and,
  type Condition,
  type FieldsOf,
  not,
  or,
  QueryError,
  type Repository,
  SchemaError,
} from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { readRows } from "../../lib/cli/read-rows.js";
import { internalsOf } from "../../lib/internals.js";
import { checkDocuments, exportLines, Importer } from "../../lib/tools.js";
import {
  collect,
  idsOf,
  isPlain,
  KINDS,
  newNamespace,
  oneSlotNamespace,
  open,
  range,
  setUp,
  sortedIds,
} from "../support/database.js";

const encryption = { keys: { k: "11".repeat(32) }, lookupKey: "22".repeat(32) };

/** Gives the sorted ids of a filter's matches, once its count and its negation are seen to agree with them. */
function finder<M extends AnyModel>(docs: Repository<M>) {
  return async (filter: (fields: FieldsOf<M>) => Condition) => {
    const ids = (await docs.find(filter).ids()).sort();
    const others = await docs.find((c) => not(filter(c))).ids();
    expect(await docs.find(filter).count()).toBe(ids.length);
    expect([...ids, ...others].sort()).toEqual((await docs.find().ids()).sort());
    return ids;
  };
}

const variant = z.object({
  size: z.string(),
  colour: z.string(),
  price: z.number().nullish(),
  tags: z.array(z.string()).default([]),
});
const product = z.object({
  variants: z.array(variant).optional(),
  scores: z.array(z.number()).default([]),
  dates: z.set(z.date()).nullish(),
  tags: z.array(z.string()).nullish(),
});
const productIndex = {
  "variants.size": true,
  "variants.colour": { caseSensitive: false },
  "variants.price": true,
  "variants.tags": true,
  scores: true,
  dates: true,
  tags: true,
} as const;
const one = (size: string, colour: string, price?: number | null, tags?: string[]) => ({ size, colour, price, tags });

describe.each(KINDS)("conditions on $kind documents", ({ Model }) => {
  describe("on lists", () => {
    async function products(rows: Record<string, z.input<typeof product>>, options = {}) {
      const { docs } = await setUp(new Model("product", product, { index: productIndex, ...options }), { encryption });
      await docs.saveMany(Object.entries(rows).map(([id, row]) => ({ id, ...row })));
      return { docs, find: finder(docs) };
    }

    it("needs one element to meet all of some()", async () => {
      const { find } = await products({
        apart: { variants: [one("S", "green", 10, ["new"]), one("L", "grey", 30)] },
        together: { variants: [one("S", "grey", null), one("L", "Green", -0.5, ["new"])] },
        late: { variants: [...range(40).map(() => one("S", "green", 30)), one("L", "green", 30)] },
        long: { variants: [...range(40).map(() => one("S", "green", 30)), one("L", "red", 30)] },
        empty: { variants: [] },
        absent: {},
      });
      expect(await find((c) => c.variants.some((v) => and(v.size.eq("L"), v.colour.eq("green"))))).toEqual([
        "late",
        "together",
      ]);
      expect(await find((c) => c.variants.some((v) => and(v.size.eq("L"), v.price.lt(20))))).toEqual(["together"]);
      expect(await find((c) => c.variants.some((v) => and(v.size.eq("L"), v.tags.contains("new"))))).toEqual([
        "together",
      ]);
      expect(
        await find((c) => c.variants.some((v) => and(v.size.eq("S"), v.tags.isEmpty(), v.price.isNull()))),
      ).toEqual(["together"]);
      expect(await find((c) => c.variants.some((v) => and(v.size.ne("S"), not(v.colour.startsWith("GRE")))))).toEqual([
        "long",
      ]);
      expect(await find((c) => c.variants.some((v) => or(v.price.eq(10), v.colour.gt("r"))))).toEqual([
        "apart",
        "long",
      ]);
      expect(await find((c) => c.variants.some((v) => v.tags.some((tag) => tag.endsWith("w"))))).toEqual([
        "apart",
        "together",
      ]);
    });

    it("gives ranges on numbers and dates", async () => {
      const { find } = await products({
        around: { scores: [40, 70], dates: new Set([new Date(-5000), new Date(5000)]) },
        inside: { scores: [-1, 55.5], dates: new Set([new Date(0)]) },
        edge: { scores: [60] },
        none: { dates: null },
      });
      expect(await find((c) => c.scores.some((score) => score.between(50, 60)))).toEqual(["edge", "inside"]);
      expect(await find((c) => c.scores.some((score) => and(score.gt(50), score.lt(60))))).toEqual(["inside"]);
      expect(await find((c) => c.scores.some((score) => and(score.lt(60), score.ne(40), score.gte(0))))).toEqual([
        "inside",
      ]);
      expect(await find((c) => c.scores.some((score) => score.lt(Infinity)))).toEqual(["around", "edge", "inside"]);
      expect(await find((c) => c.dates.some((date) => date.between(new Date(-1000), new Date(1000))))).toEqual([
        "inside",
      ]);
    });

    it("tells an empty, null or absent list from one with an empty string", async () => {
      const { find } = await products({
        absent: {},
        empty: { variants: [], tags: [], dates: new Set() },
        blank: { variants: [one("", "")], tags: [""], scores: [0], dates: new Set([new Date(0)]) },
        nulls: { tags: null, dates: null },
      });
      for (const list of ["variants", "tags", "scores", "dates"] as const)
        expect(await find((c) => c[list].isEmpty()), list).toEqual(["absent", "empty", "nulls"]);
    });

    it("works on encrypted lists, by equality", async () => {
      const rows = {
        apart: { variants: [one("S", "green"), one("L", "grey")], tags: ["a"] },
        together: { variants: [one("L", "green")], tags: [] },
        absent: {},
      };
      const { docs, find } = await products(rows, { encrypted: ["variants", "tags", "scores"] });
      expect(await find((c) => c.variants.some((v) => and(v.size.eq("L"), v.colour.eq("GREEN"))))).toEqual([
        "together",
      ]);
      expect(await find((c) => c.tags.isEmpty())).toEqual(["absent", "together"]);
      expect(await find((c) => c.variants.isEmpty())).toEqual(["absent"]);
      expect(() => docs.find((c) => c.scores.some((score) => score.gt(1)))).toThrow(/no operator "gt"/);
      const secret = docs.find((c) => c.variants.some((v) => v.size.eq("XXL")));
      expect(`${secret} ${secret.toCommand()}`).not.toContain("XXL");
    });

    it("pages through the matches of an encrypted list with a token that is the query's own", async () => {
      const rows = Object.fromEntries(range(3).map((n) => [n, { variants: [one("L", "green")] }]));
      const { docs } = await products(rows, { encrypted: ["variants"] });
      const sized = (size: string) => docs.find((c) => c.variants.some((v) => v.size.eq(size)));
      const { next } = await sized("L").pageAfter(undefined, 2);
      expect(idsOf((await sized("L").pageAfter(next!, 2)).items)).toEqual(["2"]);
      await expect(sized("S").pageAfter(next!, 2)).rejects.toThrow(QueryError);
    });

    it("refuses slips inside some()", async () => {
      const { docs } = await products({ a: { variants: [one("S", "green")] } });
      const slip = (filter: (c: any) => unknown) => () => docs.find(filter as never);
      expect(slip((c) => c.variants.some((v: any) => v.size.eq("L") && v.colour.eq("green")))).toThrow(/Use and\(/);
      expect(slip((c) => c.variants.some((v: any) => v.price && v.colour.eq("green")))).toThrow(/Use and\(/);
      expect(slip((c) => c.variants.some((v: any) => v.size === "L"))).toThrow(/some\(\)/);
      expect(slip((c) => c.scores.some((score: any) => score > 5))).toThrow(QueryError);
      expect(slip((c) => c.variants.some({ size: "L" }))).toThrow(/a function of an element/);
      expect(slip((c) => c.variants.some((v: any) => v.weight.eq(1)))).toThrow(
        /variants.weight is not an indexed field/,
      );
      expect(slip((c) => c.variants.some(() => c.tags.contains("a")))).toThrow(/must be about its element/);
      expect(slip((c) => c.tags.isEmpty)).toThrow(QueryError);
      const unset = docs.find((c) => c.variants.some(() => and(undefined, undefined)));
      await expect(unset.delete()).rejects.toThrow(/all undefined/);
      const partly = docs.find((c) => c.variants.some((v) => and(undefined, v.size.eq("S"))));
      expect(await partly.delete()).toBe(1);
    });

    it.skipIf(isPlain)("works on documents that are shared with Redis OM", async () => {
      const namespace = newNamespace();
      const compat = { with: "node", prefix: `${namespace}:shared:` } as const;
      const schema = z.object({ tags: z.array(z.string()).optional(), sku: z.string() });
      const { docs } = await setUp(new Model("shared", schema, { index: { tags: true, sku: true }, compat }), {
        namespace,
      });
      await docs.saveMany([
        { id: "a", tags: ["red", "tan"], sku: "A1" },
        { id: "b", tags: [], sku: "B1" },
        { id: "c", sku: "C1" },
      ]);
      const find = finder(docs);
      expect(await find((c) => c.tags.some((tag) => tag.startsWith("t")))).toEqual(["a"]);
      expect(await find((c) => c.tags.isEmpty())).toEqual(["b", "c"]);
      expect(await find((c) => c.sku.gte("B"))).toEqual(["b", "c"]);
      expect(await find((c) => or(c.id.eq("a"), c.id.gt("b")))).toEqual(["a", "c"]);
      expect(await docs.find().sortBy("id", "desc").ids()).toEqual(["c", "b", "a"]);
    });
  });

  describe("on the id", () => {
    const note = z.object({ n: z.int().default(0) });

    it.each([{ n: true } as const, undefined])("compares and sorts (index: %j)", async (index) => {
      const { docs } = await setUp(new Model("note", note, { ...(index && { index }) } as { index: { n: true } }));
      const ids = [" a", "10", "9", "B", 'a"\\', "a:b", "ab", "é"];
      await docs.saveMany(ids.map((id) => ({ id })));
      const find = finder(docs);
      for (const id of ids) expect(await docs.find({ id }).ids()).toEqual([id]);
      expect(await find((c) => c.id.in([...ids.slice(1), "gone", "9"]))).toEqual(ids.slice(1));
      expect(await find((c) => c.id.in([]))).toEqual([]);
      expect(await find((c) => c.id.in(["", "x".repeat(5000)]))).toEqual([]);
      expect(await find((c) => c.id.startsWith("a"))).toEqual(ids.slice(4, 7));
      expect(await find((c) => c.id.like("?b"))).toEqual(["ab"]);
      expect(await find((c) => c.id.between("10", "B"))).toEqual(["10", "9", "B"]);
      expect(await docs.find().sortBy("id", "desc").ids()).toEqual(ids.toReversed());
      const query = docs.find((c) => c.id.ne("9")).sortBy("id");
      const { next } = await query.pageAfter(undefined, 2);
      expect(idsOf((await query.pageAfter(next!, 2)).items)).toEqual(["B", 'a"\\']);
      expect(await docs.find((c) => c.id.lt("B")).delete()).toBe(3);
    });

    describe("beside other fields", () => {
      const boat = z.object({ port: z.string(), length: z.int(), note: z.string().optional() });
      const index = { port: true, length: { sortable: true } } as const;

      /** With generated ids, in the order of saving. */
      async function fleet() {
        const { docs } = await setUp(new Model("boat", boat, { index }));
        const save = (port: string, length: number) => docs.save({ port, length });
        const boats = [await save("Hull", 12), await save("Oban", 30), await save("Hull", 7), await save("Hull", 9)];
        return { docs, boats: boats as [Boat, Boat, Boat, Boat] };
      }
      type Boat = z.output<typeof boat> & { id: string };

      it("finds the whole document by a generated id, if it meets the other conditions", async () => {
        const { docs, boats } = await fleet();
        for (const each of boats) expect(await docs.find((c) => c.id.eq(each.id)).first()).toEqual(each);
        const [{ id }] = boats;
        expect(await docs.find({ id, port: "Hull" }).all()).toEqual([boats[0]]);
        expect(await docs.find({ id, port: "Oban" }).all()).toEqual([]);
        await docs.delete(id);
        expect(await docs.find({ id }).first()).toBeNull();
      });

      it("sorts those in a list of ids, or not in it, by another field", async () => {
        const { docs, boats } = await fleet();
        const [a, b, c, d] = boats;
        const among = docs.find(({ id }) => id.in(idsOf([a, b, c])));
        expect(await among.sortBy("length").all()).toEqual([c, a, b]);
        const others = docs.find(({ id }) => id.notIn(idsOf([b, c])));
        expect(await others.sortBy("length").all()).toEqual([d, a]);
        expect(await finder(docs)(({ id }) => id.notIn([]))).toEqual(idsOf(boats).sort());
      });

      it("updates and deletes those in a list of ids, and no others", async () => {
        const { docs, boats } = await fleet();
        const [a, b, c, d] = boats;
        const among = docs.find(({ id }) => id.in([a.id, c.id, "gone"])).sortBy("length");
        expect(await among.update({ port: "Wick" })).toBe(2);
        expect(await among.all()).toEqual([c, a].map((each) => ({ ...each, port: "Wick" })));
        expect(await among.delete()).toBe(2);
        expect(await docs.find().sortBy("length").all()).toEqual([d, b]);
      });

      it("pages the matches of another condition in the order of their generated ids", async () => {
        const { docs, boats } = await fleet();
        const inHull = boats.filter(({ port }) => port === "Hull").sort((a, b) => (a.id < b.id ? -1 : 1));
        const query = docs.find({ port: "Hull" });
        expect(await query.sortBy("id", "desc").all()).toEqual(inHull.toReversed());
        for (const [at, each] of inHull.entries())
          expect(await query.sortBy("id").page(at, 1)).toEqual({ items: [each], total: 3, hasMore: at < 2 });
      });

      it("finds and pages by numeric ids from 0", async () => {
        const { docs } = await setUp(new Model("boat", boat.extend({ id: z.int() }), { index }));
        await docs.saveMany([10, 2, 0, 1].map((id) => ({ id, port: id === 1 ? "Oban" : "Hull", length: 5 })));
        expect(await docs.find({ id: 0 }).all()).toEqual([{ id: 0, port: "Hull", length: 5 }]);
        expect(await docs.find({ port: "Hull" }).sortBy("id").ids()).toEqual([0, 2, 10]);
        expect(await docs.find().sortBy("id").page(1, 2)).toMatchObject({ items: [{ id: 1 }, { id: 2 }], total: 4 });
      });
    });

    it("orders numeric ids by size", async () => {
      const { docs } = await setUp(new Model("note", note.extend({ id: z.int() }), { index: { n: true } }));
      const ids = [-3, 0, 9, 10, Number.MAX_SAFE_INTEGER - 1, Number.MAX_SAFE_INTEGER];
      await docs.saveMany(ids.map((id) => ({ id, n: id % 2 ? 1 : 0 })));
      expect(await docs.find().sortBy("id", "desc").ids()).toEqual(ids.toReversed());
      expect(
        await docs
          .find({ n: 0 })
          .where((c) => c.id.gt(0))
          .sortBy("id")
          .ids(),
      ).toEqual([10, ids[4]]);
      expect(await docs.find((c) => c.id.gt(ids[4]!)).ids()).toEqual([ids[5]]);
      expect(
        await docs
          .find((c) => c.id.in([-0, 9, 9.5]))
          .sortBy("id")
          .ids(),
      ).toEqual([0, 9]);
      expect(() => docs.find({ id: "9" as never })).toThrow(/a number/);
    });

    it("goes by a primary key", async () => {
      const model = new Model("note", note.extend({ sku: z.string() }), { index: { n: true }, primaryKey: "sku" });
      const { docs } = await setUp(model);
      await docs.saveMany(["a", "b", "c"].map((sku) => ({ sku })));
      expect(
        await docs
          .find((c) => c.id.gt("a"))
          .sortBy("id", "desc")
          .select("n")
          .all(),
      ).toEqual([
        { id: "c", n: 0 },
        { id: "b", n: 0 },
      ]);
    });

    it("compares hashed ids for equality only, and does not show them", async () => {
      const { docs } = await setUp(new Model("note", note, { index: { n: true }, hashedIds: true }), { encryption });
      await docs.saveMany([{ id: "secret1" }, { id: "secret2" }]);
      expect(await finder(docs)((c) => c.id.in(["secret1", "other"]))).toEqual(["secret1"]);
      const query = docs.find({ id: "secret1" });
      expect(`${query} ${query.toCommand()} ${JSON.stringify(await query.explain())}`).not.toContain("secret1");
      expect(() => docs.find().sortBy("id" as never)).toThrow(/cannot be sorted/);
      expect(() => docs.find((c: any) => c.id.startsWith("s"))).toThrow(/no operator/);
    });

    it("refuses an id that is not there to compare, and groups by id", async () => {
      const { docs } = await setUp(new Model("note", note, { index: { n: true } }));
      for (const id of [undefined, null, { $ne: "" }, ["a"]])
        expect(() => docs.find({ id } as never)).toThrow(QueryError);
      expect(() => docs.find().groupBy("id" as never)).toThrow(/use count/);
    });
  });

  describe("on records", () => {
    const item = z.object({
      attributes: z.record(z.string(), z.string().nullable()).optional(),
      sizes: z.record(z.string(), z.number()).default({}),
      lists: z.record(z.string(), z.array(z.string())).default({}),
      mixed: z.record(z.string(), z.unknown()).default({}),
    });
    const ROWS: (z.input<typeof item> & { id: string })[] = [
      {
        id: "a",
        attributes: { colour: "Red", "a.b": "dot", "": "" },
        sizes: { width: 1.5 },
        lists: { l: ["x", "y"] },
        mixed: { v: 1 },
      },
      {
        id: "b",
        attributes: { colour: "blue", trim: "Red" },
        sizes: { width: 10, depth: 1.5 },
        lists: { l: [] },
        mixed: { v: "1" },
      },
      { id: "c", attributes: { colour: null }, mixed: { v: { deep: 1 } } },
      { id: "d" },
    ];

    it("finds by any key of a record that is indexed whole", async () => {
      const index = { attributes: { caseSensitive: false }, sizes: true, lists: true, mixed: true } as const;
      const { docs } = await setUp(new Model("item", item, { index }));
      await docs.saveMany(ROWS);
      const find = finder(docs);
      expect(await find((c) => c.attributes.at("colour").eq("red"))).toEqual(["a"]);
      expect(await find((c) => c.attributes.at("Colour").eq("red"))).toEqual([]);
      expect(await find((c) => c.attributes.at("colour").startsWith("B"))).toEqual(["b"]);
      expect(await find((c) => c.attributes.at("colour").isNull())).toEqual(["c", "d"]);
      expect(await find((c) => c.attributes.at("").eq(""))).toEqual(["a"]);
      expect(await find((c) => c.attributes.hasKey("colour"))).toEqual(["a", "b", "c"]);
      expect(await find((c) => c.attributes.isNull())).toEqual(["d"]);
      for (const key of ["constructor", "__proto__"]) {
        expect(await find((c) => c.attributes.hasKey(key))).toEqual([]);
        expect(await find((c) => c.attributes.at(key).isNull())).toEqual(["a", "b", "c", "d"]);
      }
      expect(await find((c) => c.sizes.at("width").eq(1.5))).toEqual(["a"]);
      expect(await find((c) => c.sizes.at("width").gt(2))).toEqual(["b"]);
      expect(await find((c) => c.lists.at("l").containsAll(["x", "y"]))).toEqual(["a"]);
      expect(await find((c) => c.lists.at("l").isNull())).toEqual(["c", "d"]);
      expect(await find((c: any) => c.mixed.at("v").eq(1))).toEqual(["a"]);
      expect(await docs.find({ "attributes.a.b": "dot", "sizes.width": 1.5 }).ids()).toEqual(["a"]);

      expect(() => docs.find({ "sizes.width": "1" as never })).toThrow(/sizes.width needs a number/);
      expect(() => docs.find({ "attributes.colour": { $ne: "" } as never })).toThrow(QueryError);
      expect(() => docs.find((c) => c.attributes.at(undefined as never).eq("red"))).toThrow(/a key/);
      expect(() => docs.find().sortBy("sizes.width" as never)).toThrow(/needs an index of its own/);
      expect(() => docs.find((c) => c.sizes.at("width") && c.sizes.hasKey("depth"))).toThrow(/Use and\(/);
      expect(await docs.find((c) => [c.sizes.at("width"), c.sizes.at("depth")][1]!.gt(0)).ids()).toEqual(["b"]);
    });

    it("does not take a path into the objects of a record for a key", async () => {
      const schema = z.object({ shops: z.record(z.string(), z.object({ stock: z.int() })) });
      const { docs } = await setUp(new Model("item", schema, { index: { shops: true, "shops.york.stock": true } }));
      await docs.saveMany([
        { id: "a", shops: { leeds: { stock: 1 } } },
        { id: "b", shops: { york: { stock: 1 } } },
      ]);
      const byPath = (path: string) => docs.find({ [path]: 1 } as never);
      expect(await byPath("shops.york.stock").ids()).toEqual(["b"]);
      expect(() => byPath("shops.leeds.stock")).toThrow(/needs an index of its own/);
      expect(() => byPath("shops.leeds")).toThrow(QueryError);
      expect(await finder(docs)((c) => c.shops.hasKey("leeds"))).toEqual(["a"]);
    });

    it("sorts, groups and searches by a key that is indexed singly", async () => {
      const index = {
        "attributes.colour": { text: true, exact: true },
        "sizes.width": { sortable: true },
        sizes: true,
      } as const;
      const { docs } = await setUp(new Model("item", item, { index }));
      await docs.saveMany(ROWS);
      const find = finder(docs);
      expect(await find((c) => c.attributes.at("colour").eq("Red"))).toEqual(["a"]);
      expect(await find((c) => c.attributes.colour.isNull())).toEqual(["c", "d"]);
      expect(await find((c) => and(c.sizes.width.gt(1), c.sizes.hasKey("depth")))).toEqual(["b"]);
      expect(await docs.find().sortBy("sizes.width", "desc").sortBy("id").ids()).toEqual(["b", "a", "c", "d"]);
      expect(await docs.find().search("blu").ids()).toEqual(["b"]);
      expect((await docs.find().facets("attributes.colour"))["attributes.colour"]).toEqual([
        { value: "Red", count: 1 },
        { value: "blue", count: 1 },
      ]);
      expect(() => docs.find((c: any) => c.attributes.at("trim").eq("Red"))).toThrow(
        /attributes.trim is not an indexed field/,
      );
      expect(() => docs.find((c) => c.attributes.at("colour") && c.sizes.hasKey("depth"))).toThrow(/Use and\(/);
    });

    it("indexes the keys of an encrypted record, or of records in a list, only singly", async () => {
      const schema = item.extend({ parts: z.array(z.record(z.string(), z.string())).default([]) });
      expect(() => new Model("item", schema, { index: { sizes: true }, encrypted: ["sizes"] })).toThrow(/singly/);
      expect(() => new Model("item", schema, { index: { parts: true } })).toThrow(/singly/);
      const index = { "sizes.width": true, "parts.name": true, "parts.colour": true } as const;
      const { docs } = await setUp(new Model("item", schema, { index, encrypted: ["sizes"] }), { encryption });
      await docs.saveMany([...ROWS, { id: "e", parts: [{ name: "lid" }, { name: "box", colour: "red" }] }]);
      expect(await docs.find({ "sizes.width": 10 }).ids()).toEqual(["b"]);
      const red = (name: string) =>
        docs.find((c) => c.parts.some((part) => and(part.name.eq(name), part.colour.eq("red")))).ids();
      expect([await red("box"), await red("lid")]).toEqual([["e"], []]);
    });
  });

  describe("on the order of strings", () => {
    const place = z.object({ name: z.string().nullish(), n: z.int().default(0) });
    async function places(names: (string | null)[], name: object) {
      const { docs } = await setUp(
        new Model("place", place, { index: { name: name as { autocomplete: true }, n: true } }),
      );
      await docs.saveMany(names.map((value, at) => ({ id: `p${99 - at}`, name: value })));
      const namesOf = async (query: { all(): Promise<{ name?: string | null | undefined }[]> }) =>
        (await query.all()).map((row) => row.name);
      return { docs, namesOf };
    }

    it.each([{}, { sortable: true }])("gives ranges by code point (%j)", async (options) => {
      const names = ["", " A", "10", "9", "A", 'A"\\', "B", "B1", "a", "Å", "\uffee", "😀"];
      const { docs, namesOf } = await places([...names, null], options);
      for (const [at, name] of names.entries()) {
        expect(await namesOf(docs.find((c) => c.name.gt(name)).sortBy("name"))).toEqual(names.slice(at + 1));
        expect(await docs.find((c) => c.name.lte(name)).count()).toBe(at + 1);
      }
      expect(await namesOf(docs.find((c) => c.name.between("A", "B")).sortBy("name"))).toEqual(["A", 'A"\\', "B"]);
      expect(await finder(docs)((c) => c.name.between("B", "A"))).toEqual([]);
      expect(() => docs.find((c) => c.name.gt(5 as never))).toThrow(/string, but got number/);
    });

    it("ignores case in a range where the index does", async () => {
      const { docs, namesOf } = await places(["apple", "Banana", "cherry"], { caseSensitive: false });
      expect(await namesOf(docs.find((c) => c.name.between("B", "C")))).toEqual(["Banana"]);
    });

    const NATURAL = [
      "",
      "2nd",
      "10th",
      "adam",
      "Åland",
      "Albania",
      "Émile",
      "room 9",
      "Room 10",
      "room 010a",
      "roomy",
      "Zimbabwe",
      "Москва",
    ];

    it.each([{}, { sortable: true, caseSensitive: false }, { text: true }])("sorts naturally (%j)", async (options) => {
      const { docs, namesOf } = await places([...NATURAL, null], { order: "natural", ...options });
      expect(await namesOf(docs.find().sortBy("name"))).toEqual([...NATURAL, null]);
      expect(await namesOf(docs.find().sortBy("n").sortBy("name", "desc"))).toEqual([...NATURAL.toReversed(), null]);
      const seen: unknown[] = [];
      for (let token: string | null | undefined; token !== null; ) {
        const { items, next } = await docs.find().sortBy("name").pageAfter(token, 3);
        seen.push(...items.map(({ name }) => name));
        token = next;
      }
      expect(seen).toEqual([...NATURAL, null]);
    });

    it("compares, groups and suggests in the natural order, but keeps eq exact", async () => {
      const { docs, namesOf } = await places(NATURAL, { order: "natural", autocomplete: true });
      expect(await namesOf(docs.find((c) => c.name.between("ROOM 2", "room 10")).sortBy("name"))).toEqual([
        "room 9",
        "Room 10",
      ]);
      expect(await docs.find({ name: "room 10" }).count()).toBe(0);
      const groups = docs
        .find()
        .groupBy("name")
        .aggregate((a) => ({ count: a.count() }));
      expect(await namesOf(groups)).toEqual(NATURAL);
      expect(await namesOf(groups.having("name", "lt", "b").sortBy("name", "desc").limit(2))).toEqual([
        "Albania",
        "Åland",
      ]);
      expect(await docs.find().suggest("name", "roo")).toEqual(NATURAL.slice(7, 11));
      expect(String(docs.find((c) => c.name.gt("Room 9")))).toBe('place where name > "Room 9"');
    });

    it("refuses a natural order where there can be none", () => {
      const schema = z.object({ n: z.int(), tags: z.array(z.string()), name: z.string() });
      const natural = { order: "natural" } as never;
      for (const options of [
        { index: { n: natural } },
        { index: { tags: natural } },
        { index: { name: natural }, encrypted: ["name"] },
        { index: { name: { order: "asc" } as never } },
      ])
        expect(() => new Model("place", schema, options as never)).toThrow(SchemaError);
    });
  });

  describe("after each kind of write", () => {
    const schema = z.object({
      name: z.string(),
      plot: z.string(),
      variants: z.array(z.object({ size: z.string(), price: z.int() })),
      scores: z.array(z.int()),
      tags: z.array(z.string()),
      stock: z.record(z.string(), z.int()),
      views: z.int().default(0),
    });
    const model = new Model("item", schema, {
      index: {
        name: { order: "natural" },
        plot: { text: true, language: "french" },
        "variants.size": true,
        "variants.price": true,
        scores: true,
        tags: true,
        stock: true,
      },
    });
    const BEFORE = {
      id: "a",
      name: "room 9",
      plot: "Chiens",
      variants: [{ size: "S", price: 1 }],
      scores: [1],
      tags: ["x"],
      stock: { leeds: 1 },
    };
    const CHANGES = {
      name: "room 10",
      plot: "Chevaux d'été",
      variants: [...BEFORE.variants, { size: "L", price: 2 }],
      scores: [1, 5],
      tags: [],
      stock: { leeds: 2 },
    };

    async function expectChanged(db: { docs: Repository<typeof model> }) {
      const query = db.docs
        .find((c) =>
          and(
            c.name.gt("room 9"),
            c.plot.matches("cheval ete"),
            c.variants.some((v) => and(v.size.eq("L"), v.price.eq(2))),
            c.scores.some((score) => score.gt(4)),
            c.tags.isEmpty(),
            c.stock.at("leeds").eq(2),
          ),
        )
        .maxScanned(isPlain ? 100 : 0);
      expect(await query.count()).toBe(1);
      const checked = await collect(checkDocuments(internalsOf(db).stores.get("docs")!));
      expect(checked.flatMap(({ bad }) => bad)).toEqual([]);
    }

    async function saved() {
      const made = await setUp(model, { namespace: oneSlotNamespace() });
      await made.docs.save(BEFORE);
      return made;
    }

    it("finds what patches, pushes, pulls and increments made", async () => {
      const { db, docs } = await saved();
      await docs.update("a", { name: CHANGES.name });
      await docs.update("a", { plot: CHANGES.plot });
      await docs.push("a", "variants", { size: "L", price: 2 });
      await docs.push("a", "scores", 5);
      await docs.pull("a", "tags", "x");
      await docs.update("a", { stock: { leeds: 2 } });
      await docs.increment("a", "views");
      await expectChanged(db);
    });

    it("finds what a transaction and a query's update made", async () => {
      const { db, docs } = await saved();
      await db.transaction((tx) => tx.docs.update("a", CHANGES));
      await expectChanged(db);
      await docs.save(BEFORE);
      expect(await docs.find((c) => c.stock.hasKey("leeds")).update(CHANGES)).toBe(1);
      await docs.update("a", { tags: ["y"] });
      await docs.update("a", { tags: [] });
      await expectChanged(db);
    });

    it("finds what a data step made, and then an import", async () => {
      const { namespace } = await saved();
      const migrations = [{ name: "change", model: "docs", up: (stored: object) => ({ ...stored, ...CHANGES }) }];
      const db = open({ models: { docs: model }, namespace, migrations });
      await db.migrate();
      await expectChanged(db);

      const lines = (await collect(exportLines(internalsOf(db), internalsOf(db).stores, false))).flat().join("\n");
      const copy = open({ models: { docs: model }, migrations });
      await copy.migrate();
      const importer = new Importer(internalsOf(copy), { model: undefined, existing: "fail", ignoreUnknown: false });
      const rows = () => readRows(Readable.from([Buffer.from(lines)]));
      await importer.check(rows(), () => {});
      await importer.write(rows(), () => {});
      await expectChanged(copy);
    });

    it("finds what was saved before its fields were indexed so", async () => {
      const index = { name: true, plot: { text: true }, "variants.size": true } as const;
      const { docs, namespace } = await setUp(new Model("item", schema, { index }));
      await docs.save({ ...BEFORE, ...CHANGES });
      const db = open({ models: { docs: model }, namespace });
      await db.migrate();
      await expectChanged(db);
      expect(await sortedIds(docs.find((c) => c.plot.matches("ete")))).toEqual(["a"]);
    });
  });
});
