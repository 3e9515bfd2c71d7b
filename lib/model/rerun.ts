// A value that is changed in part must still obey the transforms and overwrites of the whole, and the checks before
// them. But it has been through them once, and a second pass through `x * 100` would corrupt what did not change.
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { deepCopy, type Entries, entriesOf, isList, withEntries } from "./members.js";
import type { Overwrite, SchemaNode } from "./node.js";
import { invalid, refusal } from "./parse.js";
import { isCodec } from "./zod-schema.js";

type Path = readonly string[];
type Issue = z.core.$ZodIssue;

export interface PartialChange {
  readonly before: unknown;
  readonly after: unknown;
  /** The new parts have yet to go through the overwrites of the whole. A sum is in stored terms already. */
  readonly isInput: boolean;
  /** Where a patch gave a value. That is new input, even if it equals what is stored. */
  readonly given?: readonly Path[];
}

/** The value to store after a change to part of it. */
export async function settle(subject: string, node: SchemaNode, change: PartialChange, path: Path): Promise<unknown> {
  // In a union of containers, the pipe of an option has had its turn already.
  const isPiped = node.ownPipe || (node.piped && node.type !== "variants" && node.type !== "dynamic");
  let value = change.after;
  if (isPiped) value = await rerun(subject, node.schema, true, change, path);
  else if (node.overwrite && change.isInput) value = await overwriteInput(subject, node.overwrite, change, path);
  else if (node.overwrite) value = await rerun(subject, node.overwrite.amongChecks, false, change, path);
  const issues = await node.check?.fully(value);
  if (issues) throw invalid(subject, issues, path);
  return value;
}

const REPLACE_IT = "replace the whole value with new input";

/** Takes the new parts of a value through its overwrites. Where the stored parts make that unsure, it refuses. */
async function overwriteInput(
  subject: string,
  { amongChecks, alone }: Overwrite,
  change: PartialChange,
  path: Path,
): Promise<unknown> {
  const { before, after } = change;
  const run = (): Promise<z.ZodSafeParseResult<unknown>> => z.safeParseAsync(amongChecks, deepCopy(after));
  if (before != null && !(await attempt(alone, before))) {
    // An overwrite that throws on its own output gives nothing to compare with.
    const result = await run().catch(() => undefined);
    if (result?.error) throw invalid(subject, result.error.issues, path);
    if (result && keepsOthers(before, after, result.data)) return result.data;
    throw refusal(subject, path, `has an overwrite that cannot take this change: ${REPLACE_IT}`);
  }
  let issues: readonly Issue[] = [];
  async function parse(): Promise<unknown> {
    const result = await run();
    if (result.success) return result.data;
    const earlier = before == null ? undefined : ((await attempt(amongChecks, before))?.error?.issues ?? []);
    const added = newIssues(result.error.issues, earlier, false);
    if (added.length > 0) throw invalid(subject, added, path);
    issues = result.error.issues;
    return z.parseAsync(alone, deepCopy(after));
  }
  const value = await keepUnchanged(subject, alone, change, parse, path);
  // A check that the stored value fails too is excused only if the overwrites leave the new parts as they are.
  if (issues.length === 0 || isDeepStrictEqual(value, after)) return value;
  const unsure = issues.map((issue) => ({
    ...issue,
    message: `${issue.message}. A stored part may be the cause: ${REPLACE_IT}`,
  }));
  throw invalid(subject, unsure, path);
}

/** Whether parsing has left alone each part that the change has. */
function keepsOthers(before: unknown, after: unknown, parsed: unknown): boolean {
  if (isDeepStrictEqual(after, before)) return isDeepStrictEqual(parsed, before);
  const [olds, news, results] = [before, after, parsed].map(entriesOf);
  if (!olds || !news || !results) return true;
  return [...news].every(([key, item]) => {
    const source = isList(after) ? earlierPlace(olds, news, key) : key;
    return !olds.has(source) || keepsOthers(olds.get(source), item, results.get(key));
  });
}

/** For a value in stored terms, which goes through a schema only if a second run would change nothing. */
async function rerun(
  subject: string,
  schema: z.core.$ZodType,
  isPiped: boolean,
  change: PartialChange,
  path: Path,
): Promise<unknown> {
  const { before, after } = change;
  // A codec can work out the input, and check that. A one-way transform throws here.
  const encoded = isCodec(schema) ? await z.safeEncodeAsync(schema, deepCopy(after)).catch(() => undefined) : undefined;
  if (encoded?.error) throw invalid(subject, encoded.error.issues, path);
  if (encoded) return after;

  const result = await attempt(schema, after);
  if (!result) return after;
  if (!result.success) {
    // An absent value breaks rules such as a minimum, which says nothing of what a stored one may be.
    const earlier = before == null ? undefined : ((await attempt(schema, before))?.error?.issues ?? []);
    const issues = newIssues(result.error.issues, earlier, isPiped);
    if (issues.length > 0) throw invalid(subject, issues, path);
    return after;
  }
  const again = await attempt(schema, result.data);
  return again?.success && isDeepStrictEqual(again.data, result.data) ? result.data : after;
}

/** A transform may change its argument, and may throw when it is given its own output. */
function attempt(schema: z.core.$ZodType, value: unknown): Promise<z.ZodSafeParseResult<unknown> | undefined> {
  return z.safeParseAsync(schema, deepCopy(value)).catch(() => undefined);
}

/**
 * A rule that the stored value breaks too, or on a part that a pipe wants in another type, speaks of input only.
 * `earlier` is nothing if no value is stored. Without a pipe the type stays, so `z.int()` is a rule like any other.
 */
function newIssues(issues: readonly Issue[], earlier: readonly Issue[] | undefined, isPiped: boolean): Issue[] {
  const mistyped = isPiped ? issues.filter(({ code }) => code === "invalid_type") : [];
  if (mistyped.length > 0 && !earlier) return [];
  const mistypedPaths = new Set(mistyped.map(({ path }) => JSON.stringify(path)));
  const ruleOf = ({ code, path, message }: Issue): string =>
    JSON.stringify([code, message, path.filter((step) => typeof step === "string")]);
  const broken = new Set(earlier?.map(ruleOf));
  return issues.filter((issue) => !broken.has(ruleOf(issue)) && !mistypedPaths.has(JSON.stringify(issue.path)));
}

/** One part of a value: as stored, as changed, after parsing the changed value, and after parsing the stored one (twice). */
type States = readonly [before: unknown, after: unknown, parsed: unknown, reparsed: unknown, repeated: unknown];

/** Calls `parse`, and undoes what that second pass through `schema` did to the parts that the change left alone. */
export async function keepUnchanged(
  subject: string,
  schema: z.core.$ZodType,
  { before, after, given = [] }: Omit<PartialChange, "isInput">,
  parse: () => unknown,
  path: Path,
): Promise<unknown> {
  const reparsed = entriesOf(before) && entriesOf(after) ? await attempt(schema, before) : undefined;
  const parsed = await parse();
  if (!reparsed?.success || isDeepStrictEqual(reparsed.data, before)) return parsed;
  // With a run on either side of `parse`, a part that follows the clock cannot be taken for one that follows the change.
  const repeated = await attempt(schema, before);
  return restore(subject, [before, after, parsed, reparsed.data, repeated?.data], given, path);
}

function restore(subject: string, states: States, given: readonly Path[], path: Path): unknown {
  const [before, after, parsed, reparsed, repeated] = states;
  if (isDeepStrictEqual(reparsed, before)) return parsed;
  const givenHere = given.filter((place) => path.every((step, depth) => place[depth] === step));
  if (givenHere.some((place) => place.length === path.length)) return parsed;
  if (givenHere.length === 0 && isDeepStrictEqual(after, before)) {
    const isRandom = !isDeepStrictEqual(reparsed, repeated);
    if (isRandom || isDeepStrictEqual(parsed, reparsed)) return before;
    throw refusal(subject, path, `would go through its transform a second time: ${REPLACE_IT}`);
  }
  const members = states.map(entriesOf);
  if (members.includes(undefined)) return parsed;
  const [olds, news, results, reruns, repeats] = members as [Entries, Entries, Entries, Entries, Entries];
  const restored = [...results].map(([key, item]) => {
    const source = isList(after) ? earlierPlace(olds, news, key) : key;
    if (!olds.has(source) || !news.has(key)) return [key, item] as const;
    const inner: States = [olds.get(source), news.get(key), item, reruns.get(source), repeats.get(source)];
    return [key, restore(subject, inner, givenHere, [...path, String(key)])] as const;
  });
  return withEntries(parsed, restored);
}

function earlierPlace(olds: Entries, news: Entries, place: unknown): unknown {
  const isSame = (other: unknown): boolean => isDeepStrictEqual(olds.get(other), news.get(place));
  return isSame(place) ? place : ([...olds.keys()].find(isSame) ?? place);
}
