import { z } from "zod";
import { limitsOf } from "./limits.js";
import type { OutputCheck, Overwrite } from "./node.js";

type Check = z.core.$ZodCheck<unknown>;

/** The checks that a schema's output is known to pass. */
export function ownChecks(schema: z.core.$ZodType): Check[] {
  const { def, traits } = schema._zod;
  // A format such as z.email() is a schema and a check in one.
  const itself = traits.has("$ZodCheck") ? [schema] : [];
  return [...itself, ...(def.checks ?? [])] as Check[];
}

const isOverwrite = (check: Check): boolean => check._zod.def.check === "overwrite";

/** Checks that ran before `.trim()` or its like saw another value than the stored one. */
function afterOverwrites(checks: readonly Check[]): Check[] {
  return checks.slice(checks.findLastIndex(isOverwrite) + 1);
}

/** Runs `first` and then the checks. Nothing if no overwrite is among them all. */
export function overwriteOf(checks: readonly Check[], first?: Overwrite): Overwrite | undefined {
  if (!checks.some(isOverwrite)) return first;
  const [amongChecks, alone] = [z.unknown().check(...checks), z.unknown().check(...checks.filter(isOverwrite))];
  if (!first) return { amongChecks, alone };
  return { amongChecks: z.pipe(first.amongChecks, amongChecks), alone: z.pipe(first.alone, alone) };
}

const skippedByReads = new WeakSet<Check>();

export function onlyOnWrites(check: Check): Check {
  skippedByReads.add(check);
  return check;
}

export function outputCheck(allChecks: readonly Check[], isForReads = true): OutputCheck | undefined {
  const checks = afterOverwrites(allChecks);
  if (checks.length === 0) return undefined;
  const full = z.unknown().check(...checks);
  const forReads = checks.filter((check) => isForReads && !skippedByReads.has(check));
  let quick = z.unknown().check(...forReads.filter((check) => !isAsyncRefinement(check)));
  return {
    checks,
    limits: limitsOf(checks),
    now(value) {
      try {
        return quick.safeParse(value).error?.issues;
      } catch (error) {
        if (!needsAsyncParse(error)) throw error;
        quick = z.unknown().check(...forReads.filter((check) => check._zod.def.check !== "custom"));
        return quick.safeParse(value).error?.issues;
      }
    },
    fully: async (value) => (await full.safeParseAsync(value)).error?.issues,
  };
}

export const isAsyncFunction = (value: unknown): boolean =>
  typeof value === "function" && Object.prototype.toString.call(value) === "[object AsyncFunction]";
const isAsyncRefinement = (check: Check): boolean => isAsyncFunction((check._zod.def as { fn?: unknown }).fn);

const asyncSchemas = new WeakMap<object, boolean>();

/** Whether an `async` function lies anywhere in a schema. Trying it synchronously would start that and lose its promise. */
export function isAsyncSchema(schema: z.core.$ZodType): boolean {
  const seen = new Set<unknown>();
  function holdsAsync(value: unknown): boolean {
    if (typeof value !== "object" || value === null || seen.has(value)) return isAsyncFunction(value);
    seen.add(value);
    if (!("_zod" in value)) return Object.values(value).some(holdsAsync);
    const { def, innerType } = (value as z.core.$ZodLazy)._zod;
    // Reading a default would call the user's function.
    const members = Object.keys(def).flatMap((name) =>
      name === "defaultValue" ? [] : [def[name as keyof typeof def]],
    );
    return [...members, innerType].some(holdsAsync);
  }
  if (!asyncSchemas.has(schema)) asyncSchemas.set(schema, holdsAsync(schema));
  return asyncSchemas.get(schema) as boolean;
}

/** Parses synchronously, or throws what `needsAsyncParse` knows. `input` is called for each attempt. */
export function parseNow(schema: z.core.$ZodType, input: () => unknown): z.ZodSafeParseResult<unknown> {
  try {
    return z.safeParse(schema, input());
  } catch (error) {
    // Zod's compiled objects trip over a field's promise with a TypeError. Its plain ones name the cause.
    if (!(error instanceof TypeError)) throw error;
    return z.safeParse(schema, input(), { jitless: true });
  }
}

// By its words too: the user's Zod may be another copy than ours, and a minifier renames its classes.
export function needsAsyncParse(error: unknown): boolean {
  if (error instanceof z.core.$ZodAsyncError) return true;
  return error instanceof Error && error.message.startsWith("Encountered Promise during synchronous parse");
}
