import { z } from "zod";
import { describeSchema } from "./describe.js";
import { memberNode, resolve } from "./members.js";
import { getOwn, holds, isPlainObject, type ObjectNode, type PlainObject, type SchemaNode, setOwn } from "./node.js";
import { setOrigin } from "./origins.js";
import { parseRecordKey, parserFor, refusal } from "./parse.js";
import { Edit, expandPaths, isEdit, Nested, onlyRemoves, type PatchTarget } from "./patch-paths.js";
import { settle } from "./rerun.js";

type Path = readonly string[];

/** One application of a patch. */
interface Patching {
  readonly subject: string;
  /** The places that have been given a whole value so far. */
  readonly given: Path[];
}

/** Applies a patch to an object's output. Only the named fields are parsed; the objects around them are checked again. */
export async function applyPatch(
  subject: string,
  node: ObjectNode,
  current: PlainObject,
  patch: PlainObject,
  path: Path = [],
): Promise<PlainObject> {
  const patching: Patching = { subject, given: [] };
  const next = await patchMembers(patching, { node, current, path, isPath: false }, patch);
  return settlePatched(patching, [node], current, next, patch, path);
}

async function patchMembers(patching: Patching, target: PatchTarget, patch: PlainObject): Promise<PlainObject> {
  const { subject } = patching;
  const { node, current, path } = target;
  const next = { ...current };
  for (const [key, change] of expandPaths(subject, target, patch)) {
    const isNewKey = node.type === "record" && !Object.hasOwn(current, key);
    const name = isNewKey ? await parseRecordKey(node, key, subject, [...path, key]) : key;
    const child = memberNode(node, name);
    if (!child) throw refusal(subject, [...path, name], "is not in the schema");
    const isNamed = node.type === "object" ? node.fields.has(name) : node.requiredKeys.includes(name);
    const isDropped = change === undefined && !isNamed;
    const value = isDropped
      ? undefined
      : await patchValue(patching, child, getOwn(next, name), change, [...path, name]);
    if (value === undefined) delete next[name];
    else setOwn(next, name, value);
  }
  return next;
}

/** `nodes` are the object's own schema, and then that of a union or recursion around it. */
async function settlePatched(
  { subject, given }: Patching,
  nodes: readonly SchemaNode[],
  before: unknown,
  patched: PlainObject,
  patch: PlainObject,
  path: Path,
): Promise<PlainObject> {
  const isInput = !Object.values(patch).some((change) => isEdit(change, "increment"));
  let after = patched;
  for (const node of new Set(nodes))
    after = (await settle(subject, node, { before, after, isInput, given }, path)) as PlainObject;
  if (isPlainObject(before) && isPlainObject(after)) setOrigin(after, before);
  return after;
}

/** A union is replaced whole, even where the option that is stored is an object. */
const isMerged = (node: SchemaNode): boolean => !node.piped && resolve(node, undefined).type === "object";

async function patchValue(
  patching: Patching,
  node: SchemaNode,
  current: unknown,
  change: unknown,
  path: Path,
): Promise<unknown> {
  const { subject } = patching;
  if (change instanceof Edit) {
    const after = await change.apply(node, current, path);
    if (after == null || change.kind === "revision") return after;
    return settle(subject, node, { before: current, after, isInput: change.kind !== "increment" }, path);
  }
  const target = resolve(node, current);
  const merges = target.type === "object" && isMerged(node) && isPlainObject(change);
  if (current == null && (merges || change instanceof Nested) && onlyRemoves(change)) {
    checkNames(subject, target, change, path);
    return current;
  }
  if (change instanceof Nested) return patchPaths(patching, node, current, change.patch, path);
  if (!merges || !isPlainObject(current)) {
    patching.given.push(path);
    return parserFor(node)(change, subject, path);
  }
  const next = await patchMembers(patching, { node: target, current, path, isPath: false }, change);
  return settlePatched(patching, [target, node], current, next, change, path);
}

/** A misspelt path is refused even where there is nothing to remove. */
function checkNames(subject: string, outer: SchemaNode, change: unknown, path: Path): void {
  const patch = change instanceof Nested ? change.patch : change;
  const node = resolve(outer, undefined);
  if (!isPlainObject(patch) || node.type === "variants" || node.type === "dynamic") return;
  if (node.type !== "object" && node.type !== "record") throw hasNoFields(subject, path);
  for (const [name, inner] of expandPaths(subject, { node, current: {}, path, isPath: true }, patch)) {
    const child = memberNode(node, name);
    if (!child) throw refusal(subject, [...path, name], "is not in the schema");
    checkNames(subject, child, inner, [...path, name]);
  }
}

const hasNoFields = (subject: string, path: Path): Error =>
  refusal(subject, path, "has no fields to change: replace it whole");

const ANY_OBJECT = describeSchema(z.record(z.string(), z.unknown()), "object");

/** Parsing such a value again could alter it, or drop a misspelt field without a word. */
const isReshaped = holds((node) => node.piped || node.overwrite !== undefined || node.type === "object");

/** Applies the dotted paths that go through one value. */
async function patchPaths(
  patching: Patching,
  node: SchemaNode,
  current: unknown,
  patch: PlainObject,
  path: Path,
): Promise<unknown> {
  const { subject } = patching;
  const own = resolve(node, current);
  // z.unknown() or z.json(), for example.
  const isFreeForm = own.type === "dynamic" && !isReshaped(node) && (current == null || isPlainObject(current));
  const target = isFreeForm ? ANY_OBJECT : own;
  if (target.type !== "object" && target.type !== "record") throw hasNoFields(subject, path);
  const members = isPlainObject(current) ? current : {};
  const next = await patchMembers(patching, { node: target, current: members, path, isPath: true }, patch);
  if (isFreeForm) return parserFor(node)(next, subject, path);
  if (members !== current) {
    // There is no object yet, so the patch must make a whole one.
    for (const name of target.type === "object" ? target.fields.keys() : target.requiredKeys) {
      if (Object.hasOwn(next, name)) continue;
      const value = await parserFor(memberNode(target, name) as SchemaNode)(undefined, subject, [...path, name]);
      if (value !== undefined) setOwn(next, name, value);
    }
  }
  return settlePatched(patching, [target, node], current, next, patch, path);
}
