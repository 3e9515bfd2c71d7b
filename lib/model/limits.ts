import { z } from "zod";

/** Checks as plain facts, which can be tested without Zod. What is within them passes. What is not may pass too. */
export interface Limits {
  /** Of a number, or of the time of a date. */
  min: number;
  max: number;
  isWhole: boolean;
  /** Of a string or an array. */
  minLength: number;
  maxLength: number;
  format?: "email" | "uuid";
}

export const NO_LIMITS: Readonly<Limits> = {
  min: -Number.MAX_VALUE,
  max: Number.MAX_VALUE,
  isWhole: false,
  minLength: 0,
  maxLength: Number.MAX_VALUE,
};

const WHOLE_RANGES: Readonly<Record<string, readonly [min: number, max: number]>> = {
  safeint: [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER],
  int32: [-(2 ** 31), 2 ** 31 - 1],
  uint32: [0, 2 ** 32 - 1],
};

/** Nothing, if a check is of another kind, as a refinement is. */
export function limitsOf(checks: readonly z.core.$ZodCheck<unknown>[]): Readonly<Limits> | undefined {
  const limits = { ...NO_LIMITS };
  const isKnown = checks.every((check) => narrow(limits, (check as z.core.$ZodChecks)._zod.def));
  return isKnown && !Object.values(limits).some(Number.isNaN) ? limits : undefined;
}

/** A step that is sure to leave a number behind, however large or small. */
const stepFrom = (bound: number): number => Math.max(Math.abs(bound) * Number.EPSILON, Number.MIN_VALUE);

/** Returns whether it knows the check. */
function narrow(limits: Limits, def: z.core.$ZodChecks["_zod"]["def"]): boolean {
  switch (def.check) {
    case "greater_than":
    case "less_than": {
      if (typeof def.value === "bigint") return false;
      const bound = Number(def.value);
      const step = def.inclusive ? 0 : stepFrom(bound);
      if (def.check === "greater_than") limits.min = Math.max(limits.min, bound + step);
      else limits.max = Math.min(limits.max, bound - step);
      return true;
    }
    case "number_format": {
      const range = WHOLE_RANGES[def.format];
      if (!range) return false;
      Object.assign(limits, {
        isWhole: true,
        min: Math.max(limits.min, range[0]),
        max: Math.min(limits.max, range[1]),
      });
      return true;
    }
    case "min_length":
      limits.minLength = Math.max(limits.minLength, def.minimum);
      return true;
    case "max_length":
      limits.maxLength = Math.min(limits.maxLength, def.maximum);
      return true;
    case "length_equals":
      limits.minLength = Math.max(limits.minLength, def.length);
      limits.maxLength = Math.min(limits.maxLength, def.length);
      return true;
    case "string_format": {
      if (limits.format || "fn" in def) return false;
      const hasPattern = (pattern: RegExp): boolean => String(def.pattern) === String(pattern);
      if (def.format === "email" && hasPattern(z.regexes.email)) limits.format = "email";
      if (def.format === "uuid" && hasPattern(z.regexes.uuid())) limits.format = "uuid";
      return limits.format !== undefined;
    }
    default:
      return false;
  }
}
