import { inspect, isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { getOwn, isPlainObject, type ObjectNode, type PlainObject, type SchemaNode, setOwn, someNode } from "./node.js";
import { parserFor, refusal } from "./parse.js";
import { applyPatch, Edit, REMOVE, refined, resolve } from "./patch.js";

type Path = readonly string[];

/** The values that each schema has put out so far in one field. They must not go through it again. */
type Outputs = Map<SchemaNode, Set<string>>;

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true };

/** The patch that leads from one output to another, for `update(id, (document) => next)`. */
export function diffOutputs(
  subject: string,
  node: ObjectNode,
  current: PlainObject,
  next: PlainObject,
  at: Path = [],
): PlainObject {
  const patch: PlainObject = {};
  for (const name of new Set([...Object.keys(current), ...Object.keys(next)])) {
    const [before, after] = [getOwn(current, name), getOwn(next, name)];
    if (isDeepStrictEqual(before, after)) continue;
    if (!node.fields.has(name) && !node.rest) throw refusal(subject, [...at, name], "is not in the schema");
    const edit = new Edit((child, _, path) => {
      if (child.type === "object" && !child.piped && isPlainObject(before) && isPlainObject(after)) {
        return applyPatch(subject, child, before, diffOutputs(subject, child, before, after, path), path);
      }
      return revise(subject, child, after, path, collectOutputs(child, before, new Map()));
    });
    setOwn(patch, name, after === undefined && !node.fields.has(name) ? REMOVE : edit);
  }
  return patch;
}

/** The members of a container that has a pipe somewhere inside, each with its schema. */
function membersOf(
  outer: SchemaNode,
  value: unknown,
): [name: string, node: SchemaNode | undefined, value: unknown][] | undefined {
  if (outer.piped || !someNode(outer, (inner) => inner.piped)) return undefined;
  const node = resolve(outer, value);
  if (node.type === "set" ? value instanceof Set : Array.isArray(value)) {
    const nodeAt = (index: number) =>
      node.type === "tuple" ? (node.items[index] ?? node.rest) : "element" in node ? node.element : undefined;
    return node.type === "dynamic"
      ? undefined
      : [...(value as unknown[])].map((item, index) => [String(index), nodeAt(index), item]);
  }
  if (node.type === "map" && value instanceof Map)
    return [...value.values()].map((item, index) => [String(index), node.value, item]);
  if (!isPlainObject(value) || (node.type !== "object" && node.type !== "record")) return undefined;
  const names = new Set([...(node.type === "object" ? node.fields.keys() : []), ...Object.keys(value)]);
  return [...names].map((name) => [
    name,
    node.type === "object" ? (node.fields.get(name) ?? node.rest) : node.value,
    getOwn(value, name),
  ]);
}

function collectOutputs(node: SchemaNode, value: unknown, outputs: Outputs): Outputs {
  if (value === undefined || !someNode(node, (inner) => inner.piped)) return outputs;
  if (node.piped) outputs.set(node, (outputs.get(node) ?? new Set()).add(inspect(value, WHOLE)));
  for (const [, child, item] of membersOf(node, value) ?? []) if (child) collectOutputs(child, item, outputs);
  return outputs;
}

/** Parses what is new in a value. A codec takes a new output, and a one-way transform takes new input. */
async function revise(
  subject: string,
  node: SchemaNode,
  value: unknown,
  path: Path,
  outputs: Outputs,
): Promise<unknown> {
  if (outputs.get(node)?.has(inspect(value, WHOLE))) return value;
  const members = membersOf(node, value);
  if (!members) {
    const isPiped = value !== undefined && someNode(node, (inner) => inner.piped);
    return parserFor(node)(isPiped ? await z.encodeAsync(node.schema, value).catch(() => value) : value, subject, path);
  }
  const revised: [string, unknown][] = [];
  for (const [name, child, item] of members) {
    if (!child) throw refusal(subject, [...path, name], "is not in the schema");
    revised.push([name, await revise(subject, child, item, [...path, name], outputs)]);
  }
  const items = revised.map(([, item]) => item);
  if (value instanceof Map)
    return refined(subject, node, new Map([...value.keys()].map((key, index) => [key, items[index]])), path);
  const whole = isPlainObject(value)
    ? Object.fromEntries(revised.filter(([, item]) => item !== undefined))
    : value instanceof Set
      ? new Set(items)
      : items;
  return refined(subject, node, whole, path);
}
