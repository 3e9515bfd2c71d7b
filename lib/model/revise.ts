import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { ValidationError } from "../errors.js";
import { type Entries, entriesOf, memberNode, membersOf, resolve, withEntries } from "./members.js";
import { getOwn, holds, isPlainObject, type ObjectNode, type PlainObject, type SchemaNode, setOwn } from "./node.js";
import { carryOrigins } from "./origins.js";
import { fieldName, isFragile, keysOf, Outputs, unknownField } from "./outputs.js";
import { parseRecordKey, parserFor, refusal } from "./parse.js";
import { applyPatch } from "./patch.js";
import { Edit } from "./patch-paths.js";
import { keepUnchanged, settle } from "./rerun.js";
import { isCodec } from "./zod-schema.js";

type Path = readonly string[];

/** Where a value stands in the result of an update function. */
interface Place {
  readonly subject: string;
  readonly outputs: Outputs;
  readonly path: Path;
  /** The nearest field. */
  readonly name: string;
  readonly isInUnion: boolean;
}

const holdsPipe = holds((node) => node.piped);
const holdsCodec = holds((node) => isCodec(node.schema));
const holdsOverwrite = holds((node) => node.overwrite !== undefined);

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
    const edit = new Edit("revision", async (child, _, path) => {
      if (after === undefined && !node.fields.has(name)) return undefined;
      const value =
        child.type === "object" && !child.piped && isPlainObject(before) && isPlainObject(after)
          ? await applyPatch(subject, child, before, diffOutputs(subject, child, before, after, path), path)
          : await revise(child, after, {
              subject,
              outputs: new Outputs(child, before),
              path,
              name: "",
              isInUnion: false,
            });
      carryOrigins(child, after, value);
      return value;
    });
    setOwn(patch, name, edit);
  }
  return patch;
}

/** Parses what is new in a value, and leaves the rest as it is. */
async function revise(node: SchemaNode, value: unknown, place: Place): Promise<unknown> {
  const { subject, outputs, path, name } = place;
  if (!place.isInUnion && !isFragile(node)) return parserFor(node)(value, subject, path);
  if (outputs.has(node, name, value)) return value;
  if (node.ownPipe || !entriesOf(value)) return parseWhole(node, value, place);

  const target = resolve(node, value);
  const members = membersOf(node, value);
  let after: unknown;
  if (target !== node) after = await revise(target, value, place);
  else if (node.type === "dynamic" && node.anyOf)
    after = await reviseUnion(node.anyOf, !!node.isExclusive, value, place);
  else if (members) after = await reviseMembers(node, value, members, place);
  else return parseWhole(node, value, place);
  const before = node.overwrite && outputs.closest(node, name, after);
  return settle(subject, node, { before, after, isInput: true }, path);
}

/** A codec takes a new output, and a one-way transform takes new input. */
async function parseWhole(node: SchemaNode, value: unknown, { subject, outputs, path, name }: Place): Promise<unknown> {
  const parse = (input: unknown): unknown => parserFor(node)(input, subject, path);
  // Encoding runs overwrites too, so without a codec it would only run them twice.
  if (value !== undefined && holdsPipe(node) && (holdsCodec(node) || !holdsOverwrite(node))) {
    const encoded = await z.safeEncodeAsync(node.schema, value).catch(() => undefined);
    if (encoded?.success) return parse(encoded.data);
  }
  const before = entriesOf(value) && outputs.closest(node, name, value);
  return keepUnchanged(subject, node.schema, { before, after: value }, () => parse(value), path);
}

/** Tries first the options that the stored value belongs to, unless the change brings a field that they would drop. */
async function reviseUnion(
  options: readonly SchemaNode[],
  isExclusive: boolean,
  value: unknown,
  place: Place,
): Promise<unknown> {
  const { outputs, name } = place;
  function keepsAll(option: SchemaNode): boolean {
    const node = resolve(option, value);
    if (node.type !== "object" || !isPlainObject(value)) return true;
    return Object.entries(value).every(
      ([key, item]) => memberNode(node, key) || outputs.has(node, unknownField(key), item),
    );
  }
  const likely = options.filter((option) => outputs.hasAny(option, name) && keepsAll(option));
  const results: unknown[] = [];
  let failure: unknown;
  for (const option of new Set([...likely, ...options])) {
    try {
      results.push(await revise(option, value, { ...place, isInUnion: true }));
      if (!isExclusive) break;
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      failure ??= error;
    }
  }
  if (results.length === 0) throw failure;
  if (results.length > 1) throw refusal(place.subject, place.path, "fits more than one option of an exclusive union");
  return results[0];
}

async function reviseMembers(node: SchemaNode, value: unknown, members: Entries, place: Place): Promise<unknown> {
  const { subject, outputs } = place;
  const revised: [unknown, unknown][] = [];
  for (const [key, item] of members) {
    const path = [...place.path, String(node.type === "map" ? revised.length : key)];
    const child = memberNode(node, key);
    if (child) {
      const inner = { ...place, path, name: fieldName(node, key, place.name) };
      revised.push([await reviseKey(node, key, inner), await revise(child, item, inner)]);
    } else if (outputs.has(node, unknownField(key), item)) revised.push([key, item]);
    else if (!(node.type === "object" && node.strips) || (holdsPipe(node) && !place.isInUnion))
      throw refusal(subject, path, "is not in the schema");
  }
  return withEntries(value, revised);
}

function reviseKey(node: SchemaNode, key: unknown, place: Place): unknown {
  if (node.type !== "map" && node.type !== "record") return key;
  if (place.outputs.has(node.key, keysOf(place.name), key)) return key;
  if (node.type === "map") return parseWhole(node.key, key, { ...place, name: keysOf(place.name) });
  return parseRecordKey(node, key as string, place.subject, place.path);
}
