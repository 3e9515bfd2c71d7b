import { z } from "zod";
import { ValidationError } from "../errors.js";
import { isExactOptional } from "./absence.js";
import { isAsyncSchema, needsAsyncParse, parseNow } from "./checks.js";
import { memberNode } from "./members.js";
import { getOwn, holds, isPlainObject, type RecordNode, type SchemaNode, setOwn, someNode } from "./node.js";
import { snapshot } from "./snapshot.js";

type Path = readonly PropertyKey[];

/** Parses input. The result is a promise only when the schema has asynchronous parts. */
export type Parser = (input: unknown, subject: string, path?: Path) => unknown;

const parsers = new WeakMap<SchemaNode, Parser>();

export function parserFor(node: SchemaNode): Parser {
  let parser = parsers.get(node);
  if (!parser) {
    parser = createParser(node);
    parsers.set(node, parser);
  }
  return parser;
}

/** Zod hands a date, bytes or unparsed input to a transform or an overwrite as it is, which may change it in place. */
const mayChangeInput = holds(
  ({ piped, overwrite, type }) => piped || (overwrite !== undefined && type !== "string" && type !== "number"),
);

/** What to give to a schema. The input may be parsed again: for the next match of a query, or after a conflict. */
export const inputFor = (node: SchemaNode, input: unknown): unknown => (mayChangeInput(node) ? snapshot(input) : input);

function createParser(node: SchemaNode): Parser {
  const hasFreeKeys = someNode(node, (inner) => inner.type === "record" || (inner.type === "object" && !!inner.rest));
  const refusesUndefined = isExactOptional(node.schema);
  let isAsync = isAsyncSchema(node.schema);

  function finish(result: z.ZodSafeParseResult<unknown>, input: unknown, subject: string, path: Path): unknown {
    if (!result.success) throw invalid(subject, result.error.issues, path, result.error);
    if (hasFreeKeys) restoreProtoKeys(node, input, result.data, subject, path);
    return result.data;
  }

  return (input, subject, path = []) => {
    // Here `undefined` stands for a field that is left out, which such a schema allows.
    if (input === undefined && refusesUndefined) return node.fallback?.();
    if (!isAsync) {
      try {
        return finish(
          parseNow(node.schema, () => inputFor(node, input)),
          input,
          subject,
          path,
        );
      } catch (error) {
        if (!needsAsyncParse(error)) throw error;
        isAsync = true;
      }
    }
    return z.safeParseAsync(node.schema, inputFor(node, input)).then((result) => finish(result, input, subject, path));
  };
}

/** Parses a new key of a record, which its schema may take as a number. */
export async function parseRecordKey(node: RecordNode, key: string, subject: string, path: Path): Promise<string> {
  const asText = await z.safeParseAsync(node.key.schema, key);
  if (asText.success) return String(asText.data);
  const asNumber = String(Number(key)) === key ? await z.safeParseAsync(node.key.schema, Number(key)) : undefined;
  if (asNumber?.success) return String(asNumber.data);
  if (node.rest) return key;
  throw refusal(subject, path, "is not an allowed key");
}

export function invalid(
  subject: string,
  issues: readonly z.core.$ZodIssue[],
  path: Path,
  cause?: unknown,
): ValidationError {
  const placed = issues.map((issue) => ({ ...issue, path: [...path, ...issue.path] }));
  return new ValidationError(`Invalid ${subject}`, placed, cause === undefined ? undefined : { cause });
}

/** A `ValidationError` for a rule of this library, in the form of Zod's own. */
export function refusal(subject: string, path: Path, message: string): ValidationError {
  return invalid(subject, [{ code: "custom", path: [], message }], path);
}

/** Zod silently drops a record's `__proto__` key. This parses that entry and puts it back as an own property. */
function restoreProtoKeys(node: SchemaNode, input: unknown, output: unknown, subject: string, path: Path): void {
  if (typeof input !== "object" || input === null || typeof output !== "object" || output === null) return;
  const descend = (child: SchemaNode | undefined, from: unknown, to: unknown, ...step: PropertyKey[]): void => {
    if (child) restoreProtoKeys(child, from, to, subject, [...path, ...step]);
  };
  if (node.type === "recursive") descend(node.target(), input, output);
  else if (node.type === "dynamic") {
    const options = node.allOf ?? [
      node.anyOf?.find((option) => z.safeParse(option.schema, inputFor(option, input)).success),
    ];
    for (const option of options) descend(option, input, output);
  } else if (node.type === "variants") {
    descend(node.options.get((output as Record<string, unknown>)[node.discriminator]), input, output);
  } else if (node.type === "record" || node.type === "object") {
    if (!isPlainObject(input) || !isPlainObject(output)) return;
    for (const name of Object.keys(output)) descend(memberNode(node, name), getOwn(input, name), output[name], name);
    const free = memberNode(node, "__proto__");
    if (!free || !Object.hasOwn(input, "__proto__")) return;
    const at = [...path, "__proto__"];
    if (node.type === "record" && !node.rest) parserFor(node.key)("__proto__", subject, at);
    const value = parserFor(free)(getOwn(input, "__proto__"), subject, at);
    if (value instanceof Promise || Object.isFrozen(output))
      throw refusal(subject, at, "this schema cannot keep that key");
    setOwn(output, "__proto__", value);
  } else if (Symbol.iterator in input && Symbol.iterator in output && node.type !== "bytes") {
    const inputs = [...(input as unknown[]).values()];
    for (const [index, item] of [...(output as unknown[]).values()].entries()) {
      if (node.type === "tuple") descend(node.items[index] ?? node.rest, inputs[index], item, index);
      else if (node.type === "map") descend(node.value, inputs[index], item, index);
      else if ("element" in node) descend(node.element, inputs[index], item, index);
    }
  }
}
