// The order of a search in plain JavaScript. Where the docs leave a test open, a match has a best and a worst cost.
import { groupsOf } from "./oracle-cases.js";
import {
  costsOf,
  distance,
  keepsAccentsAt,
  neededOf,
  spelt,
  TEXT_FIELDS,
  termsOf,
  textsAt,
  typosBetween,
} from "./oracle-search.js";
import { wordsOf } from "./oracle-words.js";

type Bounds = readonly [best: number, worst: number];

interface Server {
  slack: number;
  listsWords: boolean;
}

const WEIGHTS: Record<string, number> = { title: 3, aliases: 2, french: 2 };
const SLOPS = [0, 1, 2, 3, 5, 8];
const IN_ONE_FIELD = 1 + SLOPS.length;

const least = (bounds: Bounds[], otherwise: number): Bounds => [
  Math.min(otherwise, ...bounds.map(([best]) => best)),
  Math.min(otherwise, ...bounds.map(([, worst]) => worst)),
];
const hasAll = (row: any, path: string, text: string) =>
  neededOf(text).every((term) => distance(row, path, term) < Infinity);

/** 0 if some text is what was typed, and 1 if all are clearly longer or lack a word. */
function wholeText(row: any, paths: readonly string[], text: string): Bounds {
  const bounds = paths.flatMap((path) =>
    textsAt(row, path).map((own): Bounds => {
      const [found = [], sought = []] = [own, text].map((one) => wordsOf(one, keepsAccentsAt(path)));
      if (found.join(" ") === sought.join(" ") && own.length <= 60) return [0, 0];
      const chunks = own.split(/\s+/).filter((chunk) => wordsOf(chunk, true).length > 0);
      const isOther = chunks.length > sought.length || !hasAll(row, path, text);
      return isOther && found.join("") !== sought.join("") ? [1, 1] : [0, 1];
    }),
  );
  return least(bounds, 1);
}

/** Each way to take one place from each list. */
const choices = (lists: number[][]) =>
  lists.reduce<number[][]>((ways, list) => ways.flatMap((way) => list.map((place) => [...way, place])), [[]]);

function costOfPlaces(places: number[]) {
  if (places.every((place, at) => place === places[0]! + at)) return 0;
  const others = Math.max(...places) - Math.min(...places) + 1 - places.length;
  return others > SLOPS.at(-1)! ? Infinity : 1 + SLOPS.findIndex((slop) => others <= slop);
}

/** `server` is there if it may be the one that judges. */
function closeness(row: any, paths: readonly string[], text: string, server?: Server): Bounds {
  const terms = termsOf(text);
  if (terms.length < 2) return [0, 0];
  const isInOneField = paths.some((path) => hasAll(row, path, text));
  const otherwise = isInOneField ? IN_ONE_FIELD : IN_ONE_FIELD + 1;
  const isLeftOut = !server?.listsWords || [...terms.at(-1)!.word].length < 2;
  if (server && (isLeftOut || terms.some(({ word }) => word.length > 50))) return [0, otherwise];

  const placesIn = (path: string, own: string) =>
    terms.map(({ word, isLast }) => {
      const sought = spelt(path, word);
      const fits = (one: string) => typosBetween(one, sought) < Infinity || (isLast && one.startsWith(sought));
      return wordsOf(own, keepsAccentsAt(path)).flatMap((one, place) => (fits(one) ? place : []));
    });
  // The server counts places through all of a document's texts, where one with accents stands twice.
  const holders = TEXT_FIELDS.flatMap((path) => textsAt(row, path)).filter((own) =>
    placesIn("title", own).some((places) => places.length > 0),
  );
  const mayRunOn = server && (holders.length > 1 || holders.some((own) => /\P{ASCII}/u.test(own)));

  const bounds = paths.flatMap((path) => {
    const texts = textsAt(row, path);
    const inTexts = texts
      .flatMap((own) => choices(placesIn(path, own)))
      .map((places): Bounds => {
        const cost = costOfPlaces(places);
        // One word of the text may or may not stand for two that were typed.
        return new Set(places).size === places.length ? [cost, cost] : [server ? 0 : cost, Infinity];
      });
    const hasEach = placesIn(path, texts.join(" ")).every((places) => places.length > 0);
    return mayRunOn && hasEach ? [...inTexts, [0, Infinity] as const] : inTexts;
  });
  return least(bounds, otherwise);
}

/** For each word, how many of the weights are above that of the heaviest field that has it. */
function lightness(row: any, paths: readonly string[], text: string) {
  const weightOf = (path: string) => WEIGHTS[path] ?? 1;
  const weights = [...new Set(paths.map(weightOf))];
  return neededOf(text).flatMap((term) => {
    const heaviest = Math.max(...paths.filter((path) => distance(row, path, term) < Infinity).map(weightOf));
    return weights.filter((weight) => weight > heaviest);
  }).length;
}

function missedAccents(row: any, paths: readonly string[], text: string) {
  const written = paths.flatMap((path) => textsAt(row, path)).flatMap((own) => wordsOf(own, true));
  return wordsOf(text, true).filter((word) => wordsOf(word, false)[0] !== word && !written.includes(word)).length;
}

export const compareCosts = (a: number[], b: number[]) => a.map((cost, at) => cost - b[at]!).find(Boolean) ?? 0;

/** The costs of each match under the six tests, by its id. */
export function placesOf(matches: any[], paths: readonly string[], text: string, server: Server) {
  const ranks = groupsOf(matches, (row) => JSON.stringify(costsOf(row, paths, text)));
  const places = [...ranks.values()].flatMap((equals) => {
    const { typos, inexact } = costsOf(equals[0], paths, text)!;
    return equals.map((row) => {
      const whole = wholeText(row, paths, text);
      const close = closeness(row, paths, text, equals.length > server.slack ? server : undefined);
      const rest = [lightness(row, paths, text), missedAccents(row, paths, text)];
      const costs = (end: 0 | 1) => [typos, inexact, whole[end], close[end], ...rest];
      return [row.id as string, { best: costs(0), worst: costs(1) }] as const;
    });
  });
  return new Map(places);
}
