import { isAsyncFunction, outputCheck, ownChecks } from "./checks.js";
import { defOf, innerOf, type Schema } from "./zod-schema.js";

/** Whether a schema lets its input be absent. */
export function takesAbsence(schema: Schema): boolean {
  const def = defOf(schema);
  if (["optional", "default", "prefault", "catch"].includes(def.type)) return true;
  if (def.type === "union") return def.options.some(takesAbsence);
  const inner = def.type === "pipe" ? def.in : innerOf(schema);
  return inner !== undefined && takesAbsence(inner);
}

/** The field may be left out, but may not be `undefined`. */
export function isExactOptional(schema: Schema): boolean {
  if (schema._zod.traits.has("$ZodExactOptional")) return true;
  const inner = ["nullable", "readonly", "lazy"].includes(defOf(schema).type) ? innerOf(schema) : undefined;
  return inner !== undefined && isExactOptional(inner);
}

const givesNothing = new WeakMap<Schema, boolean>();

/**
 * Whether a transform of unnamed type is known to put out `undefined` at times, as `text || undefined` does. That is
 * stored as an absent field, so only a trial can tell it from a required field that an older document lacks.
 */
export function canGiveNothing(schema: Schema): boolean {
  if (!givesNothing.has(schema)) givesNothing.set(schema, blankOutputs(schema).includes(undefined));
  return givesNothing.get(schema) as boolean;
}

/** What a schema puts out for the emptiest inputs that it takes. */
function blankOutputs(schema: Schema): unknown[] {
  const check = outputCheck(ownChecks(schema));
  return uncheckedBlanks(schema).filter((value) => !check?.now(value));
}

function uncheckedBlanks(schema: Schema): unknown[] {
  const def = defOf(schema);
  switch (def.type) {
    case "string":
      return [""];
    case "number":
      return [0];
    case "boolean":
      return [false, true];
    case "array":
      return [[]];
    case "object":
    case "record":
      return def.type === "record" || Object.values(def.shape).every(takesAbsence) ? [{}] : [];
    case "any":
    case "unknown":
      return [undefined, null, ""];
    case "optional":
      return [undefined, ...blankOutputs(def.innerType)];
    case "nullable":
      return [null, ...blankOutputs(def.innerType)];
    case "default":
    case "prefault":
    case "nonoptional":
      return blankOutputs(def.innerType).filter((value) => value !== undefined);
    case "union":
      return def.options.flatMap(blankOutputs);
    case "transform":
      return [undefined, null, ""].flatMap((input) => tryTransform(def.transform, input));
    case "pipe": {
      const out = defOf(def.out);
      if (out.type !== "transform") return blankOutputs(def.out);
      return blankOutputs(def.in).flatMap((input) => tryTransform(out.transform, input));
    }
  }
  const inner = innerOf(schema);
  return inner ? blankOutputs(inner) : [...(schema._zod.values ?? [])];
}

function tryTransform(transform: (input: unknown, context: never) => unknown, input: unknown): unknown[] {
  // A result that has to be awaited comes too late, so absent input is taken to stay absent.
  const untried = input === undefined ? [undefined] : [];
  if (isAsyncFunction(transform)) return untried;
  const issues: unknown[] = [];
  try {
    const output = transform(input, {
      value: input,
      issues,
      addIssue: (issue: unknown) => issues.push(issue),
    } as never);
    if (!(output instanceof Promise)) return issues.length > 0 ? [] : [output];
    output.catch(() => undefined);
    return untried;
  } catch {
    // A transform may refuse the input by throwing.
    return [];
  }
}
