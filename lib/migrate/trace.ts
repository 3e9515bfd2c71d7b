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
  /** The migration finished without the step having been done here. The one spot is the whole document. */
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
  return spots.length > 0 ? { spots } : { spots: [wholeOf(after)], isIdle: true };
}

export const missedTrace = (document: WireObject): Trace => ({ spots: [wholeOf(document)], isMissed: true });

/** Follows a change made by another step, which must not be taken for a write by the application. */
export function carryOver(trace: Trace, before: WireObject, after: WireObject): Trace {
  const follow = (spot: Spot): Spot => (holds(before, spot) ? { ...spot, digest: digestAt(after, spot.path) } : spot);
  return { ...trace, spots: trace.spots.map(follow) };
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

/** Afterwards it is the newer code, so only a missed document that nobody has written since is in the old shape. */
export function judgeFinished(trace: Trace | undefined, document: WireObject): Verdict {
  return trace?.isMissed && trace.spots.every((spot) => holds(document, spot)) ? "notDone" : "done";
}
