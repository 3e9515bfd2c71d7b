import { z } from "zod";
import type { OutputCheck } from "./node.js";

type Check = z.core.$ZodCheck<unknown>;

/** The checks that a schema's output is known to pass. */
export function ownChecks(schema: z.core.$ZodType): Check[] {
  const { def, traits } = schema._zod;
  // A format such as z.email() is a schema and a check in one.
  const itself = traits.has("$ZodCheck") ? [schema] : [];
  return [...itself, ...(def.checks ?? [])] as Check[];
}

export function outputCheck(allChecks: readonly Check[]): OutputCheck | undefined {
  // Checks that ran before `.trim()` or its like saw another value than the stored one.
  const checks = allChecks.slice(allChecks.findLastIndex((check) => check._zod.def.check === "overwrite") + 1);
  if (checks.length === 0) return undefined;
  const full = z.unknown().check(...checks);
  let quick = z.unknown().check(...checks.filter((check) => !isAsyncRefinement(check)));
  return {
    now(value) {
      try {
        return quick.safeParse(value).error?.issues;
      } catch (error) {
        if (!needsAsyncParse(error)) throw error;
        quick = z.unknown().check(...checks.filter((check) => check._zod.def.check !== "custom"));
        return quick.safeParse(value).error?.issues;
      }
    },
    fully: async (value) => (await full.safeParseAsync(value)).error?.issues,
  };
}

function isAsyncRefinement(check: Check): boolean {
  const { fn } = check._zod.def as { fn?: object };
  return fn?.constructor.name === "AsyncFunction";
}

// By name, since the user's Zod may be the CommonJS copy and ours the ES module.
export function needsAsyncParse(error: unknown): boolean {
  return error instanceof Error && error.constructor.name === "$ZodAsyncError";
}
