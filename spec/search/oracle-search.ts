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
});
export const options = {
  index: {
    ...base.index,
    title: { text: true, weight: 3 },
    aliases: { text: true, weight: 2 },
    note: { text: true, stem: false, accentSensitive: true },
  },
  synonyms: [
    ["tv", "television"],
    ["nyc", "new york"],
  ],
} as const;

export const TEXT_FIELDS = ["title", "aliases", "note", "bio", "motto"];
const KEEPING_ACCENTS = ["note", "motto"];

// Few enough that a search has many matches, and many of them a typo or two apart.
const WORDS = [
  ..."spider spidre spiderman spidermna spidreamn Spider-Man man Wi-Fi wifi O'Neill oneill".split(" "),
  ..."lamp lamprey clamp run runs running São sao paulo école ecole tv television nyc 12345 12354".split(" "),
  "new york",
  "new-york-man",
];
const word = fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...WORDS) }, { weight: 1, arbitrary: anyWord });
const words = (maxLength: number) =>
  fc
    .array(fc.tuple(word, fc.constantFrom(" ", " ", " ", " ", ", ", "-")), { maxLength })
    .map((pairs) => pairs.flat().slice(0, -1).join(""));

const texts = fc.record({ title: words(4), aliases: few(words(3)), note: nullish(words(8)) });
// Some documents have the same texts, so that only `prefer` and the id tell them apart.
const TWINS = { title: "São Paulo spider", aliases: ["lamp", "tv"], note: "running Spider-Man", bio: "car", motto: "" };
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

const isCompound = (chunk: string) => /[\p{L}\d]\p{P}+[\p{L}\d]/u.test(chunk);

/** The words of a text, and what they make without the punctuation between them: each two, and all. */
function wordsAndJoins(text: string, keepsAccents: boolean) {
  const compounds = text.split(/\s/).filter((chunk) => isCompound(chunk) && chunk.length <= 200);
  const joins = compounds.flatMap((chunk) => {
    const parts = wordsOf(chunk, keepsAccents);
    return [parts.join(""), ...parts.slice(1).map((part, at) => parts[at] + part)];
  });
  return [...wordsOf(text, keepsAccents), ...joins.filter((join) => join.length <= 60)];
}

interface Term {
  word: string;
  isLast: boolean;
  /** The whole compound that it was typed in, or else the word. */
  whole: string;
  isInLast: boolean;
  synonyms: string[];
}

function termsOf(text: string): Term[] {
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

const textsAt = (row: any, path: string): string[] => [row[path] ?? []].flat();

/** -1 if the field has the term as it was typed, and otherwise the fewest typos with which it has it. */
function distance(row: any, path: string, term: Term) {
  const keepsAccents = KEEPING_ACCENTS.includes(path);
  const [sought = "", whole = ""] = [term.word, term.whole].map((one) => wordsOf(one, keepsAccents).join(""));
  const found = textsAt(row, path).flatMap((text) => wordsAndJoins(text, keepsAccents));
  if (found.includes(sought) || found.includes(whole)) return -1;

  const sequences = textsAt(row, path).map((text) => wordsOf(text, keepsAccents));
  const hasForm = path !== "note" && sequences.flat().some((one) => stem(one) === stem(sought));
  const isStarted = found.some(
    (one) => (term.isLast && one.startsWith(sought)) || (term.isInLast && one.startsWith(whole)),
  );
  const hasSynonym = term.synonyms.some(
    (other) => found.includes(other) || sequences.some((list) => ` ${list.join(" ")} `.includes(` ${other} `)),
  );
  if (hasForm || isStarted || hasSynonym) return 0;

  const letters = sought.replace(/\P{L}/gu, "").length;
  const allowed = [1, 2].filter((typos) => letters >= 1 + 4 * typos);
  return allowed.find((typos) => found.some((one) => isEditsAway(one, sought, typos, true))) ?? Infinity;
}

/** A document's typos, and how many words it has only in another form. Nothing, if it does not match. */
export function costsOf(row: any, paths: readonly string[], text: string) {
  const distances = termsOf(text).map((term) => Math.min(...paths.map((path) => distance(row, path, term))));
  if (distances.includes(Infinity)) return undefined;
  const typos = distances.reduce((sum, one) => sum + Math.max(0, one), 0);
  return { typos, inexact: distances.filter((one) => one >= 0).length };
}

/** True if some text is what was typed, and false if all are clearly longer. Nothing, for the cases between. */
export function isWholeText(row: any, paths: readonly string[], text: string) {
  const verdicts = paths.flatMap((path) =>
    textsAt(row, path).map((own) => {
      const [found = [], sought = []] = [own, text].map((one) => wordsOf(one, KEEPING_ACCENTS.includes(path)));
      if (found.join(" ") === sought.join(" ") && own.length <= 60) return true;
      return own.trim().split(/\s+/).length > sought.length && found.join("") !== sought.join("") ? false : undefined;
    }),
  );
  if (verdicts.includes(true)) return true;
  return verdicts.includes(undefined) ? undefined : false;
}
