import { isDeepStrictEqual } from "node:util";
import { getOwn, isPlainObject, setOwn } from "../model/node.js";
import type { Wire, WireObject } from "./wire.js";

/**
 * Applies the change from `before` to `after` onto what is stored. The two hold only what this schema knows, so fields
 * that a newer or older schema wrote survive an update.
 */
export function mergeChange(stored: WireObject, before: WireObject, after: WireObject): WireObject {
  const merged = { ...stored };
  for (const name of Object.keys(before)) if (!Object.hasOwn(after, name)) delete merged[name];
  for (const name of Object.keys(after)) {
    const [kept, old, next] = [getOwn(stored, name), getOwn(before, name), after[name]];
    setOwn(merged, name, mergeValue(kept as Wire | undefined, old as Wire | undefined, next as Wire));
  }
  return merged;
}

function mergeValue(stored: Wire | undefined, before: Wire | undefined, after: Wire): Wire {
  if (isPlainObject(stored) && isPlainObject(before) && isPlainObject(after)) return mergeChange(stored, before, after);
  if (!Array.isArray(stored) || !Array.isArray(before) || !Array.isArray(after) || isDeepStrictEqual(stored, before)) {
    return after;
  }
  // An element is known by its content, since a push or a removal shifts places, or else by a place that no other has taken.
  const texts = before.map((item) => JSON.stringify(item));
  const sources = after.map((item, index) => (JSON.stringify(item) === texts[index] ? index : undefined));
  const free = new Map<string, number[]>();
  for (const [index, text] of texts.entries()) {
    if (sources[index] === undefined)
      free
        .set(text, free.get(text) ?? [])
        .get(text)
        ?.push(index);
  }
  for (const [index, item] of after.entries()) sources[index] ??= free.get(JSON.stringify(item))?.shift();
  const left = new Set([...free.values()].flat());
  return after.map((item, index) => {
    const source = sources[index] ?? (before.length === after.length && left.has(index) ? index : undefined);
    return source === undefined ? item : mergeValue(stored[source], before[source], item);
  });
}
