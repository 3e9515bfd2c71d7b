import { or } from "redis-zod-om";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { EVERYTHING } from "../../lib/query/expression.js";
import { idsOf, KINDS, range, setUp } from "../support/database.js";

const PAGE_SIZE = 70;

/** The ids on all pages, by offset and by token. */
async function pagesOf(query: any) {
  const [byOffset, byToken]: [string[], string[]] = [[], []];
  for (let hasMore = true; hasMore; ) {
    const page = await query.page(byOffset.length, PAGE_SIZE);
    byOffset.push(...idsOf(page.items));
    hasMore = page.hasMore;
  }
  for (let token: string | null | undefined; token !== null && byToken.length < 1000; ) {
    const page = await query.pageAfter(token, PAGE_SIZE);
    byToken.push(...idsOf(page.items));
    token = page.next;
  }
  return [byOffset, byToken];
}

// The server judges the closeness of these words roughly, so its order of the best matches is not the client's.
describe.each(KINDS)("pages of a search in $kind documents", ({ Model }) => {
  const gap = (n: number) => (n % 2 === 0 ? " " : " one two three ");

  it("hold each match once, where the index cannot tell which have a typo", async () => {
    // No query can ask for the documents that lack a sound.
    const index = { names: { text: true, phonetic: "en" } } as const;
    const { docs } = await setUp(new Model("page", z.object({ names: z.array(z.string()) }), { index }));
    const right = range(120).map((n) => ({ id: `right${n}`, names: [`green${gap(n)}zoo`] }));
    const mistyped = range(30).map((n) => ({ id: `mistyped${n}`, names: ["greet zoo"] }));
    await docs.saveMany([...right, ...mistyped]);

    for (const ids of await pagesOf(docs.find().search("green z"))) {
      expect(ids!.slice(0, 120).sort()).toEqual(idsOf(right).sort());
      expect(ids!.slice(120)).toEqual(idsOf(mistyped).sort());
    }
    await expect(docs.find().search("green z").maxScanned(10).page(120, 5)).rejects.toThrow("maxScanned is 10");
  });

  // JSON gives this number back with another last digit. The client ranks the smaller list, and the server the larger.
  it.each([80, 150])("hold each of %i matches once, where they prefer the same long fraction", async (count) => {
    const schema = z.object({ text: z.string(), rating: z.number() });
    const { docs } = await setUp(new Model("page", schema, { index: { text: { text: true }, rating: true } }));
    const rows = range(count).map((n) => ({ id: `d${n}`, text: "lamp", rating: 936.5240449223439 }));
    await docs.saveMany(rows);

    for (const ids of await pagesOf(docs.find().search("lamp", { prefer: "rating" })))
      expect(ids).toEqual(idsOf(rows).sort());
  });

  it("are not split into ranks if the matches are few, although they take two searches to find", async () => {
    const model = new Model("page", z.object({ text: z.string() }), { index: { text: { text: true } } });
    const { db, docs } = await setUp(model);
    await docs.saveMany(range(3).map((n) => ({ id: `d${n}`, text: `green${gap(n)}table lamps` })));
    const query = docs.find((c) => or(c.id.eq("d1"), c.text.matches("table"))).search("green table lamp");
    const { engine } = internalsOf(db).stores.get("docs")!;
    const selection = await engine.select({ where: EVERYTHING, sort: [], timeoutMs: 1000 });
    const narrowed = vi.spyOn(Object.getPrototypeOf(selection), "narrowed");
    onTestFinished(() => narrowed.mockRestore());

    expect(await query.page(0, 10)).toMatchObject({ items: [{ id: "d0" }, { id: "d2" }, { id: "d1" }], total: 3 });
    expect(narrowed).not.toHaveBeenCalled();
  });

  it("hold each match once, where it has too many words for the server to rank", async () => {
    const { docs } = await setUp(
      new Model("page", z.object({ text: z.string() }), { index: { text: { text: true } } }),
    );
    const words = "cat dog hen cow pig fox owl bee";
    const right = range(120).map((n) => ({ id: `right${n}`, text: `${words}${gap(n)}zoo end` }));
    const inflected = range(30).map((n) => ({ id: `inflected${n}`, text: "cats dogs hens cows pigs fox owl bee zoo" }));
    await docs.saveMany([...right, ...inflected]);

    for (const ids of await pagesOf(docs.find().search(`${words} z`))) {
      expect(ids!.slice(0, 120).sort()).toEqual(idsOf(right).sort());
      expect(ids!.slice(120)).toEqual(idsOf(inflected).sort());
    }
  });
});
