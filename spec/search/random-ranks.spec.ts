// A document may have several spellings of one word of a search, which the server judges roughly.
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { idsOf, KINDS, setUp } from "../support/database.js";
import { SEEDS } from "./random-settings.js";

const WORDS = ["coffee", "coffees", "cofee", "coffer", "house", "houses", "horse", "red", "tea"];
const text = fc.array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 5 }).map((words) => words.join(" "));
const schema = z.object({ title: z.string(), about: z.string() });
const SIZE = 70;

describe.each(KINDS)("the ranks of a search among $kind documents", ({ Model }) => {
  it.each(SEEDS)("hold each match once, by offsets and by tokens, with seed %i", async (seed) => {
    const { db, docs } = await setUp(
      new Model("cafe", schema, { index: { title: { text: true }, about: { text: true } } }),
    );
    await docs.saveMany(fc.sample(fc.record({ title: text, about: text }), { seed, numRuns: 400, unbiased: true }));
    internalsOf(db).stores.get("docs")!.engine.limits.slack = 8;
    for (const typed of ["coffee house", "coffee hous", "house red coffee"]) {
      const query = docs.find().search(typed);
      const inOrder = await query.ids();
      expect(inOrder.toSorted()).toEqual(await query.sortBy("id").ids());
      const [byOffset, byToken]: [string[], string[]] = [[], []];
      for (let at = 0; at < inOrder.length; at += SIZE) byOffset.push(...idsOf((await query.page(at, SIZE)).items));
      for (let next: string | null | undefined; next !== null; ) {
        const page = await query.pageAfter(next, SIZE);
        byToken.push(...idsOf(page.items));
        next = page.next;
      }
      expect({ byOffset, byToken }).toEqual({ byOffset: inOrder, byToken: inOrder });
    }
  });
});
