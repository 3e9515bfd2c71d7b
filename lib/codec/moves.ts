// Long integers that are close together, such as two ids, are one and the same double. So when the elements of a list
// change and move, the old and new text alone cannot tell whose digits are whose. The merge knows, and notes it here.
import { getOwn, isPlainObject } from "../model/node.js";
import { someNumber, type Wire } from "./wire.js";

/** One value of a document, as each of the changes in a write found it. */
export type Trail = readonly unknown[];

/** For a stored list: the new place of each element, by its old one. */
const movesByList = new WeakMap<object, ReadonlyMap<number | undefined, number>>();

export const holdsLongInteger = (wire: Wire): boolean =>
  someNumber(wire, (value) => Math.abs(value) > Number.MAX_SAFE_INTEGER);

/** `sources` has the old place of each element of the changed list. */
export function noteMoves(stored: Wire[], sources: readonly (number | undefined)[]): void {
  if (holdsLongInteger(stored)) movesByList.set(stored, new Map(sources.map((source, place) => [source, place])));
}

export const trailOfMember = (trail: Trail, name: string): Trail =>
  trail.map((value) => (isPlainObject(value) ? getOwn(value, name) : undefined));

/** Where an element of a list has ended up, if that is known. */
export function followItem(lists: Trail, from: number): { place: number; trail: Trail } | undefined {
  const trail: unknown[] = [];
  let place: number | undefined = from;
  for (const list of lists) {
    if (!Array.isArray(list)) return undefined;
    trail.push(list[place]);
    place = movesByList.get(list)?.get(place);
    if (place === undefined) return undefined;
  }
  return trail.length > 0 ? { place, trail } : undefined;
}
