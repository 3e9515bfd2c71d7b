// Random texts to search in and for, and `search` in plain JavaScript.
import fc from "fast-check";
import { z } from "zod";
import * as base from "./oracle.js";
import { few, nullish } from "./oracle-values.js";
import { word as anyWord, isEditsAway, stem, wordsOf } from "./oracle-words.js";

export const schema = base.schema.extend({
  title: z.string(),
  aliases: z.array(z.string()),
  note: z.string().nullish(),
  french: z.string(),
});
export const options = {
  index: {
    ...base.index,
    title: { text: true, weight: 3 },
    aliases: { text: true, weight: 2 },
    note: { text: true, stem: false, accentSensitive: true },
    french: { text: true, weight: 2, language: "french" },
  },
  // The conditions of the other oracles have none of these words.
  stopWords: ["the", "and"],
  synonyms: [
    ["tv", "television"],
    ["nyc", "new york"],
  ],
} as const;

export const TEXT_FIELDS = ["title", "aliases", "note", "french", "bio", "motto"];
export const keepsAccentsAt = (path: string) => path === "note" || path === "motto";

/** The French rule is right for the words below, of which "running" is no form of "run" there. */
function stemAt(path: string, one: string) {
  if (path === "french") return one.replace(/aux$/, "al").replace(/(?<=run|lamp|cheval)[aes]$/, "");
  return path === "note" ? one : stem(one);
}

// Few enough that a search has many matches, and many of them a typo or two apart.
const WORDS = [
  ..."spider spidre spiderman spidermna spidreamn Spider-Man man Wi-Fi wifi O'Neill oneill".split(" "),
  ..."lamp lamprey clamp run runs running São sao paulo école ecole tv television nyc 12345 12354".split(" "),
  "new york",
  "new-york-man",
];
// Most documents have several of these, so that matches tie until the later tests.
const common = fc.constantFrom(..."São sao lamp cheval chevaux running the".split(" "));
const french = fc.oneof(common, common, fc.constantFrom(..."run runs Wi-Fi tv and".split(" ")));
const word = fc.oneof(
  { weight: 9, arbitrary: fc.constantFrom(...WORDS, "cheval", "and") },
  { weight: 1, arbitrary: anyWord },
);
const words = (maxLength: number, from = fc.oneof(word, word, common)) =>
  fc
    .array(fc.tuple(from, fc.constantFrom(" ", " ", " ", " ", ", ", "-", " & ")), { maxLength, size: "max" })
    .map((pairs) => pairs.flat().slice(0, -1).join(""));

const texts = fc.record({
  title: words(4),
  aliases: few(words(3)),
  note: nullish(words(12)),
  french: words(7, french),
});
// Some documents have the same texts, so that only `prefer` and the id tell them apart.
const TWINS = {
  title: "São Paulo spider",
  aliases: ["lamp", "tv"],
  note: "running Spider-Man",
  french: "",
  bio: "car",
  motto: "",
};
// No two are equally near the origin.
const spot = nullish(fc.noBias(fc.nat(10_000_000)).map((east) => [east, 0]));
export const document = fc
  .tuple(base.document, spot, fc.oneof({ weight: 7, arbitrary: texts }, { weight: 1, arbitrary: fc.constant(TWINS) }))
  .map(([row, spot, more]) => ({ ...row, spot, ...structuredClone(more) }));

const SLIPS: ((letters: string[], at: number) => string[])[] = [
  (letters, at) => letters.slice(0, at + 1),
  (letters, at) => letters.toSpliced(at, 1),
  (letters, at) => letters.toSpliced(at, 0, "a"),
  (letters, at) => letters.toSpliced(at, 2, ...letters.slice(at, at + 2).reverse()),
];
const mistyped = fc
  .tuple(word, fc.array(fc.tuple(fc.constantFrom(...SLIPS), fc.nat(70)), { minLength: 1, maxLength: 2 }))
  .map(([right, slips]) =>
    slips
      .reduce((letters, [slip, at]) => slip(letters, at % (letters.length || 1)), [...right.normalize("NFC")])
      .join(""),
  );
export const typed = fc
  .oneof(
    ...[1, 2, 2, 3].map((length) => fc.array(fc.oneof(word, word, mistyped), { minLength: length, maxLength: length })),
  )
  .map((list) => list.join(" "))
  // The stemmer would take these for forms of other words.
  .filter(
    (text) => wordsOf(text, true).length > 0 && !/\b(ecol|televis|spidr|spiderma|runa|oneil)\b|écol\b/i.test(text),
  );

export const typedCommon = fc
  .oneof(
    ...[1, 2, 2, 2, 3].map((length) => fc.uniqueArray(common, { minLength: length, maxLength: length })),
    fc.tuple(fc.constantFrom("wifi", "wif", "spiderman")),
  )
  .map((list) => list.join(" "));

export const isCompound = (chunk: string) => /[\p{L}\d]\p{P}+[\p{L}\d]/u.test(chunk);

/** The words of a text, and what they make without the punctuation between them: each two, and all. */
function wordsAndJoins(text: string, keepsAccents: boolean) {
  const compounds = text.split(/\s/).filter((chunk) => isCompound(chunk) && chunk.length <= 200);
  const joins = compounds.flatMap((chunk) => {
    const parts = wordsOf(chunk, keepsAccents);
    return [parts.join(""), ...parts.slice(1).map((part, at) => parts[at] + part)];
  });
  return [...wordsOf(text, keepsAccents), ...joins.filter((join) => join.length <= 60)];
}

export interface Term {
  word: string;
  isLast: boolean;
  /** The whole compound that it was typed in, or else the word. */
  whole: string;
  isInLast: boolean;
  synonyms: string[];
}

export function termsOf(text: string): Term[] {
  const chunks = text.split(" ").filter((chunk) => wordsOf(chunk, true).length > 0);
  const terms = chunks.flatMap((chunk, at) =>
    wordsOf(chunk, true).map((one, place, all): Term => {
      const isLast = at === chunks.length - 1 && place === all.length - 1;
      const joined = isCompound(chunk) ? { whole: all.join(""), isInLast: at === chunks.length - 1 } : undefined;
      return { word: one, isLast, whole: one, isInLast: isLast, ...joined, synonyms: [] };
    }),
  );
  for (const group of options.synonyms) {
    for (const from of terms.keys()) {
      for (let to = from + 1; to <= terms.length; to++) {
        const run = terms.slice(from, to);
        const entry = group.find((one) => one.replace(" ", "") === run.map((term) => term.word).join(""));
        for (const term of entry ? run : []) term.synonyms.push(...group.filter((other) => other !== entry));
      }
    }
  }
  return terms;
}

/** The terms that a match must have. */
export function neededOf(text: string): Term[] {
  const terms = termsOf(text);
  const meaningful = terms.filter((term) => !options.stopWords.some((one) => one === term.word));
  return meaningful.length > 0 ? meaningful : terms;
}

export const spelt = (path: string, one: string) => wordsOf(one, keepsAccentsAt(path)).join("");
export const isFormAt = (path: string, one: string, other: string) => stemAt(path, one) === stemAt(path, other);

/** Infinity, if they are more than the sought word is forgiven. */
export function typosBetween(one: string, sought: string) {
  const letters = sought.replace(/\P{L}/gu, "").length;
  const allowed = [0, 1, 2].filter((typos) => typos === 0 || letters >= 1 + 4 * typos);
  return allowed.find((typos) => isEditsAway(one, sought, typos, true)) ?? Infinity;
}

export const textsAt = (row: any, path: string): string[] => [row[path] ?? []].flat();

/** -1 if the field has the term as it was typed, and otherwise the fewest typos with which it has it. */
export function distance(row: any, path: string, term: Term) {
  const keepsAccents = keepsAccentsAt(path);
  const [sought = "", whole = ""] = [term.word, term.whole].map((one) => wordsOf(one, keepsAccents).join(""));
  const found = textsAt(row, path).flatMap((text) => wordsAndJoins(text, keepsAccents));
  if (found.includes(sought) || found.includes(whole)) return -1;

  const sequences = textsAt(row, path).map((text) => wordsOf(text, keepsAccents));
  const hasForm = sequences.flat().some((one) => isFormAt(path, one, sought));
  const isStarted = found.some(
    (one) => (term.isLast && one.startsWith(sought)) || (term.isInLast && one.startsWith(whole)),
  );
  const hasSynonym = term.synonyms.some(
    (other) => found.includes(other) || sequences.some((list) => ` ${list.join(" ")} `.includes(` ${other} `)),
  );
  return hasForm || isStarted || hasSynonym ? 0 : Math.min(...found.map((one) => typosBetween(one, sought)));
}

/** A document's typos, and how many words it has only in another form. Nothing, if it does not match. */
export function costsOf(row: any, paths: readonly string[], text: string) {
  const distances = neededOf(text).map((term) => Math.min(...paths.map((path) => distance(row, path, term))));
  if (distances.includes(Infinity)) return undefined;
  const typos = distances.reduce((sum, one) => sum + Math.max(0, one), 0);
  return { typos, inexact: distances.filter((one) => one >= 0).length };
}
