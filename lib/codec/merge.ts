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
  // Elements are told apart by their content, since a push or a removal shifts their places.
  const places = new Map<string, number[]>();
  for (const [index, item] of before.entries()) {
    const text = JSON.stringify(item);
    places.set(text, [...(places.get(text) ?? []), index]);
  }
  return after.map((item) => {
    const index = places.get(JSON.stringify(item))?.shift();
    return index === undefined ? item : mergeValue(stored[index], before[index], item);
  });
}
