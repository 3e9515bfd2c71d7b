import { isDeepStrictEqual } from "node:util";
import { digest } from "../codec/hash-tags.js";
import { toJsonText, type Wire, type WireObject } from "../codec/wire.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";

/** A longer array, such as a vector, counts as one value. */
const MAX_ITEMS = 100;
const DIGEST_LENGTH = 16;

type Path = readonly (string | number)[];

/** A place in a document and a digest of what was left there, which is null for nothing. */
interface Spot {
  readonly path: Path;
  readonly digest: string | null;
  readonly isAdded?: true;
}

/** What one step did to one document. This is a stored format. */
export interface Trace {
  readonly spots: readonly Spot[];
  /** The whole document as the step left it, if the step changed it. */
  readonly whole?: Spot;
  /** The migration finished without the step having been done here. The spots are all of the document's values. */
  readonly isMissed?: true;
  /** The step found nothing to change. The one spot is the whole document. */
  readonly isIdle?: true;
}

/** By the name of the step. */
export type Traces = ReadonlyMap<string, Trace>;

/** Whether a document still has what a step did to it: all of it, none, or a part. */
export type Verdict = "done" | "notDone" | "mixed";

function digestAt(document: WireObject, path: Path): string | null {
  let value: unknown = document;
  for (const step of path)
    value = typeof value === "object" && value ? getOwn(value as PlainObject, String(step)) : undefined;
  return value === undefined ? null : digest(toJsonText(inOrder(value as Wire)), DIGEST_LENGTH);
}

/** The order of members is no part of a value. */
function inOrder(value: Wire): Wire {
  if (Array.isArray(value)) return value.map(inOrder);
  if (!isPlainObject(value)) return value;
  const members = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(members.map(([name, item]) => [name, inOrder(item)]));
}

function changedPaths(before: unknown, after: unknown, path: Path): Path[] {
  if (isDeepStrictEqual(before, after)) return [];
  if (isPlainObject(before) && isPlainObject(after)) {
    const names = [...new Set([...Object.keys(before), ...Object.keys(after)])];
    return names.flatMap((name) => changedPaths(getOwn(before, name), getOwn(after, name), [...path, name]));
  }
  if (Array.isArray(before) && Array.isArray(after) && before.length === after.length && after.length <= MAX_ITEMS)
    return after.flatMap((item, place) => changedPaths(before[place], item, [...path, place]));
  return [path];
}

const holds = (document: WireObject, spot: Spot): boolean => digestAt(document, spot.path) === spot.digest;

const wholeOf = (document: WireObject): Spot => ({ path: [], digest: digestAt(document, []) });

export function traceOf(before: WireObject, after: WireObject): Trace {
  const spots = changedPaths(before, after, []).map((path) => ({
    path,
    digest: digestAt(after, path),
    ...(digestAt(before, path) === null && { isAdded: true as const }),
  }));
  return spots.length > 0 ? { spots, whole: wholeOf(after) } : { spots: [wholeOf(after)], isIdle: true };
}

function leafPaths(value: unknown, path: Path): Path[] {
  if (isPlainObject(value)) return Object.entries(value).flatMap(([name, item]) => leafPaths(item, [...path, name]));
  const isShortArray = Array.isArray(value) && value.length <= MAX_ITEMS;
  return isShortArray ? value.flatMap((item, place) => leafPaths(item, [...path, place])) : [path];
}

export function missedTrace(document: WireObject): Trace {
  return { spots: leafPaths(document, []).map((path) => ({ path, digest: digestAt(document, path) })), isMissed: true };
}

/** Follows a change made by another step, which must not be taken for a write by the application. */
export function carryOver(trace: Trace, before: WireObject, after: WireObject): Trace {
  const follow = (spot: Spot): Spot => (holds(before, spot) ? { ...spot, digest: digestAt(after, spot.path) } : spot);
  // What another step has moved or added in a missed document is as old as the rest.
  if (isUntouchedMiss(trace, before)) return missedTrace(after);
  return { ...trace, spots: trace.spots.map(follow), ...(trace.whole && { whole: follow(trace.whole) }) };
}

/** Until its migration has finished, the code that writes is the older one, so what it has replaced needs no undoing. */
export function judgeUnfinished(trace: Trace | undefined, document: WireObject): Verdict {
  if (!trace || trace.isMissed || trace.isIdle) return "notDone";
  const replaced = trace.spots.filter((spot) => !holds(document, spot));
  if (replaced.length === 0) return "done";
  const intact = trace.spots.filter((spot) => !replaced.includes(spot));
  // A value that the step moved to a new name, and that has been changed there, is still in the new shape.
  const isChangedInNewPlace = ({ isAdded, path }: Spot): boolean => !!isAdded && digestAt(document, path) !== null;
  if (intact.some((spot) => spot.digest === null) && replaced.every(isChangedInNewPlace)) return "done";
  return intact.some((spot) => spot.digest !== null) ? "mixed" : "notDone";
}

/** Whether a document was created or replaced behind the step, and so is still in the old shape. */
export function isMissed(trace: Trace | undefined, document: WireObject): boolean {
  if (trace?.isIdle) return !trace.spots.every((spot) => holds(document, spot));
  return judgeUnfinished(trace, document) === "notDone";
}

/** Whether a missed document still has every value that it had then. It may have gained some, such as a default. */
export const isAsMissed = (trace: Trace | undefined, document: WireObject): boolean =>
  !!trace?.isMissed && trace.spots.every((spot) => holds(document, spot));

/** Whether a missed document has neither gained nor lost a value. */
export const isUntouchedMiss = (trace: Trace | undefined, document: WireObject): boolean =>
  isAsMissed(trace, document) && leafPaths(document, []).length === trace?.spots.length;

const overlap = (a: Path, b: Path): boolean => a.every((step, place) => place >= b.length || step === b[place]);

/**
 * Judges by the values that `down` would replace or remove, which are the ones that can come to harm. Before the
 * migration has finished, those that the step did not write are the older code's. Afterwards the newer code writes, so
 * only those that a missed document has kept are in the old shape.
 */
export function judgeUndoing(trace: Trace | undefined, document: WireObject, undone: WireObject): Verdict {
  const atStake = changedPaths(document, undone, []).filter((path) => digestAt(document, path) !== null);
  const spotsAt = (path: Path): Spot[] => trace?.spots.filter((spot) => overlap(spot.path, path)) ?? [];
  if (!trace?.isMissed) {
    const isWrittenSince = !!trace?.whole && !holds(document, trace.whole);
    return isWrittenSince && atStake.some((path) => spotsAt(path).length === 0) ? "mixed" : "done";
  }
  if (atStake.length === 0) return isAsMissed(trace, document) ? "notDone" : "done";
  const old = atStake.map(spotsAt).filter((spots) => spots.length > 0 && spots.every((spot) => holds(document, spot)));
  if (old.length === 0) return "done";
  return old.length === atStake.length ? "notDone" : "mixed";
}
