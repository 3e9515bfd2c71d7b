import fc from "fast-check";
import { HashModel, IncompleteResultError, QueryError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { placesOf, somePhrase } from "../../lib/execute/text-matching.js";
import { Deadline } from "../../lib/text/deadline.js";
import { EditCounter, isWithinEdits } from "../../lib/text/edit-distance.js";
import { SLICE_LENGTH } from "../../lib/text/text-slices.js";
import { Vocabulary } from "../../lib/text/vocabulary.js";
import { splitWords, wordBatches } from "../../lib/text/words.js";
import { isPlain, range, setUp, sortedIds } from "../support/database.js";

const never = new Deadline("doc", Number.POSITIVE_INFINITY);
const textOf = (units: string[], maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength, size: "max" });

function editsBetween(first: string, second: string): number {
  let row = range([...second].length + 1);
  for (const letter of first) {
    const next = [row[0]! + 1];
    for (const [at, other] of [...second].entries())
      next.push(Math.min(row[at]! + Number(letter !== other), row[at + 1]! + 1, next[at]! + 1));
    row = next;
  }
  return row.at(-1)!;
}

describe("against plain, slow versions", () => {
  it("splits a long text into the same words, wherever a slice ends", () => {
    const units = [..."aé1 -+#Σİß語ก😀🇬🇧𝐀𐐀ﷺ\u0301\u0323\u1100\u1161\u11a8ㅏｶﾞ", "++", "x".repeat(70), "𐐀".repeat(40)];
    const property = fc.property(textOf(units, 10), fc.nat(20), fc.constantFrom(" ", "z"), (middle, back, filler) => {
      const text = filler.repeat(SLICE_LENGTH - back) + middle + filler.repeat(back % 2 ? SLICE_LENGTH : back);
      expect([...wordBatches(text)].flat()).toEqual(splitWords(text));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it("finds the same near words, starts and prefixes, before and after sorting", () => {
    const word = textOf([..."abc𐐀𐐁ｚ"], 6);
    const searches = fc.array(fc.tuple(word, fc.nat(3)), { minLength: 12, maxLength: 12 });
    const property = fc.property(fc.uniqueArray(word, { maxLength: 30, size: "max" }), searches, (words, sought) => {
      const vocabulary = new Vocabulary(new Set(words), never);
      const starts = words.flatMap((whole) => [...whole].map((_, at, letters) => letters.slice(0, at + 1).join("")));
      for (const [wanted, limit] of sought) {
        const isNear = (other: string) => editsBetween(other, wanted) <= limit;
        const counter = new EditCounter(wanted, limit);
        const [near, prefixed] = [new Set<string>(), new Set<string>()];
        vocabulary.someNear(counter, (found) => !near.add(found));
        vocabulary.someStartingWith(wanted, (found) => !prefixed.add(found));
        expect(near).toEqual(new Set(words.filter(isNear)));
        expect(prefixed).toEqual(new Set(words.filter((other) => other.startsWith(wanted))));
        expect(vocabulary.hasStartNear(counter)).toBe(starts.some(isNear));
        expect(words.filter((other) => isWithinEdits(other, wanted, limit))).toEqual(words.filter(isNear));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it("finds the same occurrences of a phrase", () => {
    const property = fc.property(textOf([..."abc"], 30), textOf([..."abc"], 4), fc.nat(5), (text, phrase, slop) => {
      const expected = [...text].flatMap((_, first) => {
        const places: number[] = [];
        for (const letter of phrase) places.push(text.indexOf(letter, (places.at(-1) ?? first - 1) + 1));
        const fits = places[0] === first && !places.includes(-1) && places.at(-1)! < first + phrase.length + slop;
        return fits ? [places] : [];
      });
      const found: unknown[] = [];
      const places = placesOf([[...text]], new Set(phrase), never);
      somePhrase(places, { words: [...phrase], slop }, never, (occurrence) => !found.push(occurrence));
      expect(found).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});

describe("long searches", async () => {
  const Doc = new HashModel("doc", z.object({ text: z.string(), name: z.string().optional() }), {
    index: { text: { text: true }, name: { autocomplete: true } },
  });
  const { docs } = await setUp(Doc, { commandTimeoutMs: 60_000, queryTimeoutMs: 60_000 });
  const words = range(900).map((at) => `w${(at * 7919 + 50_000).toString(36).repeat(2)}`);
  const typos = words.map((word) => `x${word.slice(1)}`);
  // The sought words come last, so that no search can stop early.
  const filler = "just some filler text ".repeat(470_000);
  await docs.save({ id: "whole", text: filler + words.join(" "), name: words.join(" ") });
  await docs.save({ id: "short of one", text: words.slice(1).join(" "), name: words.slice(1).join(" ") });

  it("matches 900 words against 10 MB", async () => {
    expect(await sortedIds(docs.find((c) => c.text.matchesFuzzy(typos.join(" "))))).toEqual(["whole"]);
    expect(await sortedIds(docs.find((c) => c.text.matchesPrefix(`j ${words.join(" ")}`)))).toEqual(["whole"]);
    const phrase = (slop: number) => docs.find((c) => c.text.matchesPhrase(`just ${words.join(" ")}`, { slop }));
    expect([await phrase(2).count(), await phrase(3).count(), await phrase(1e9).count()]).toEqual([0, 1, 1]);
  });

  it("highlights, completes and spellchecks 900 words", async () => {
    const query = docs.find((c) => c.text.matchesFuzzy(typos.join(" "))).withHighlight("text", { words: 900 });
    expect((await query.first())?.highlights.text).toBe(`…${words.map((word) => `<mark>${word}</mark>`).join(" ")}`);
    expect(await docs.find().suggest("name", typos.join(" "), { fuzzy: true })).toEqual([words.join(" ")]);
    expect(await docs.spellcheck(typos.join(" "))).toEqual(
      typos.map((word, at) => ({ word, suggestions: [words[at]] })),
    );
  });

  it.skipIf(isPlain).each([
    [1, 32],
    [2, 16],
    [3, 8],
  ] as const)("at distance %i, sends %i words to the index and checks them all", async (distance, sent) => {
    const query = (last: string) => docs.find((c) => c.text.matchesFuzzy(`${typos.join(" ")} ${last}`, distance));
    expect(
      query("")
        .toCommand()[2]
        ?.match(/@text:/g),
    ).toHaveLength(sent);
    expect(await sortedIds(query("filer"))).toEqual(["whole"]);
    expect(await sortedIds(query("ééééé"))).toEqual([]);
  });

  it("refuses more than 1,000 words", () => {
    for (const count of [1001, 30_000_000]) {
      const search = () => docs.find((c) => c.text.matchesFuzzy("é ".repeat(count)));
      expect(search).toThrow(QueryError);
      expect(search).toThrow("at most 1000 words");
    }
  });

  it("stops the client's matching at the time-out", async () => {
    const { docs } = await setUp(Doc);
    // Each of 200,000 starts is followed by all 1,000 words: the server answers at once, and marking them takes seconds.
    await docs.save({ text: "a ".repeat(200_000), name: `b${"a".repeat(32_000)}` });
    const failure = (work: Promise<any>) => work.catch((error) => error);
    const marking = docs.find((c) => c.text.matchesPhrase("a ".repeat(1000), { slop: 1 })).withHighlight("text");
    const fitting = docs.find((c) => c.name.like(`*${"?".repeat(16_000)}b*`));
    for (const error of [await failure(marking.timeout(500).all()), await failure(fitting.timeout(500).all())]) {
      expect(error).toBeInstanceOf(IncompleteResultError);
      expect(error.message).toContain("500 ms of matching text");
    }
  });
});
