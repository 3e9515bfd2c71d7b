import { isDeepStrictEqual } from "node:util";
import { isList, memberNode, resolve } from "../model/members.js";
import { getOwn, isPlainObject, type SchemaNode, setOwn } from "../model/node.js";
import { originOf } from "../model/origins.js";
import { holdsLongInteger, noteMoves } from "./moves.js";
import type { Wire, WireObject } from "./wire.js";

/** The schema and the two values that the stored forms were made from. They show what has stayed the same thing. */
export interface Guide {
  readonly node: SchemaNode | undefined;
  readonly before: unknown;
  readonly after: unknown;
}

const NO_GUIDE: Guide = { node: undefined, before: undefined, after: undefined };

/**
 * Applies the change from `before` to `after` onto what is stored. The two hold only what this schema knows, so fields
 * that a newer or older schema wrote survive an update. They stay with their own object, and never pass to another.
 */
export function mergeChange(stored: WireObject, before: WireObject, after: WireObject, guide = NO_GUIDE): WireObject {
  const merged = { ...stored };
  for (const name of Object.keys(before)) if (!Object.hasOwn(after, name)) delete merged[name];
  const memberOf = (value: unknown, name: string): unknown => (isPlainObject(value) ? getOwn(value, name) : undefined);
  for (const name of Object.keys(after)) {
    const [kept, old, next] = [getOwn(stored, name), getOwn(before, name), after[name]];
    const node = guide.node && memberNode(guide.node, name);
    const inner = { node, before: memberOf(guide.before, name), after: memberOf(guide.after, name) };
    setOwn(merged, name, mergeValue(kept as Wire | undefined, old as Wire | undefined, next as Wire, inner));
  }
  return merged;
}

function mergeValue(stored: Wire | undefined, before: Wire | undefined, after: Wire, outer: Guide): Wire {
  // Another program may spell the same value in its own way, such as a bigint as a number.
  if (stored !== undefined && Object.is(before, after)) return stored;
  const node = outer.node && resolve(outer.node, outer.after);
  const guide = node?.type === "encoded" ? { ...NO_GUIDE, node: node.stored } : { ...outer, node };
  if (isPlainObject(stored) && isPlainObject(before) && isPlainObject(after)) {
    const isOtherVariant = node !== (outer.node && resolve(outer.node, outer.before));
    const [oldId, newId] = [idOf(before), idOf(after)];
    const hasOtherId = node?.type === "object" && oldId !== undefined && newId !== undefined && oldId !== newId;
    const isReplaced = isOtherVariant || (hasOtherId && originOf(outer.after) !== outer.before);
    return isReplaced ? after : mergeChange(stored, before, after, guide);
  }
  if (!Array.isArray(stored) || !Array.isArray(before) || !Array.isArray(after)) return after;
  if (isDeepStrictEqual(stored, before) && !holdsLongInteger(stored)) return after;
  return guide.node?.type === "map" ? mergeMap(stored, before, after, guide) : mergeList(stored, before, after, guide);
}

function idOf(item: Wire): string | number | undefined {
  const id = isPlainObject(item) ? getOwn(item, "id") : undefined;
  return typeof id === "string" || typeof id === "number" ? id : undefined;
}

type Pair = [key: Wire, value: Wire];

/** An entry of a map is known by its key. */
function mergeMap(stored: Wire[], before: Wire[], after: Wire[], guide: Guide): Wire[] {
  const valuesOf = (map: unknown): unknown[] => (map instanceof Map ? [...map.values()] : []);
  const [olds, news] = [valuesOf(guide.before), valuesOf(guide.after)];
  const keyOf = (pair: Wire): string => JSON.stringify((pair as Pair)[0]);
  const places = new Map(before.map((pair, place) => [keyOf(pair), place]));
  const sources = after.map((pair) => places.get(keyOf(pair)));
  noteMoves(stored, sources);
  return after.map((pair, place) => {
    const source = sources[place];
    if (source === undefined || stored.length !== before.length) return pair;
    const [kept, old, next] = [stored[source], before[source], pair] as [Pair, Pair, Pair];
    noteMoves(kept, [0, 1]);
    const inner = { node: guide.node && memberNode(guide.node, place), before: olds[source], after: news[place] };
    return [mergeValue(kept[0], old[0], next[0], NO_GUIDE), mergeValue(kept[1], old[1], next[1], inner)];
  });
}

function mergeList(stored: Wire[], before: Wire[], after: Wire[], guide: Guide): Wire[] {
  const itemsOf = (list: unknown): unknown[] => (isList(list) ? [...list] : []);
  const [olds, news] = [itemsOf(guide.before), itemsOf(guide.after)];
  const found = findSources(before, after, olds, news);
  const taken = new Set(found);
  const nodes = after.map((_, place) => guide.node && memberNode(guide.node, place));
  const sources = nodes.map((node, place) => {
    // A list has no fields of its own to pass on, and its elements must each be known in their turn.
    const isInnerList = (node?.type === "array" || node?.type === "set") && !taken.has(place);
    return found[place] ?? (isInnerList ? place : undefined);
  });
  noteMoves(stored, sources);
  return after.map((item, place) => {
    const [node, source] = [nodes[place], sources[place]];
    if (source === undefined) return item;
    return mergeValue(stored[source], before[source], item, { node, before: olds[source], after: news[place] });
  });
}

/**
 * The place that each element had before. An element is known by being the same object, by its content, or by its `id`.
 * Its place alone proves nothing: another element may have taken it.
 */
function findSources(before: Wire[], after: Wire[], olds: unknown[], news: unknown[]): (number | undefined)[] {
  const objectPlaces = new Map(olds.map((item, place) => [item, place]));
  const sources = after.map((_, place) => {
    const item = news[place];
    return typeof item === "object" && item !== null ? objectPlaces.get(originOf(item)) : undefined;
  });
  const taken = new Set(sources);

  function matchBy(keyOf: (item: Wire, place: number) => unknown): void {
    const free = new Map<unknown, number[]>();
    for (const [place, item] of [...before.entries()].reverse()) {
      const key = taken.has(place) ? undefined : keyOf(item, place);
      if (key !== undefined && !free.get(key)?.push(place)) free.set(key, [place]);
    }
    for (const [place, item] of after.entries()) {
      sources[place] ??= free.get(keyOf(item, place))?.pop();
      taken.add(sources[place]);
    }
  }

  // Of several elements that look alike, each keeps its own place if it can.
  matchBy((item, place) => `${place} ${JSON.stringify(item)}`);
  matchBy((item) => JSON.stringify(item));
  const repeated = new Set([...repeatedIds(before), ...repeatedIds(after)]);
  matchBy((item) => (repeated.has(idOf(item)) ? undefined : idOf(item)));
  return sources;
}

function repeatedIds(items: Wire[]): unknown[] {
  const ids = items.map(idOf);
  const lastPlaces = new Map(ids.map((id, place) => [id, place]));
  return ids.filter((id, place) => lastPlaces.get(id) !== place);
}
