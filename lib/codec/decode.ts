import { isDeepStrictEqual } from "node:util";
import { entriesOf, recordValueNode, withEntries } from "../model/members.js";
import {
  type FieldList,
  fieldListOf,
  getOwn,
  holds,
  isPlainObject,
  isUntyped,
  type ObjectNode,
  type PlainObject,
  type RecordNode,
  type SchemaNode,
  setOwn,
} from "../model/node.js";
import { MAX_TIME } from "../query/periods.js";
import { decodeDynamic, mapMembers } from "./dynamic.js";
import { convertOrMisfit, encodeValue } from "./encode.js";
import { fromGeoText } from "./geo-text.js";
import { type QuickDecoder, quickDecoderFor } from "./quick-decode.js";
import { expected, Misfit, mapItems, type Wire, type WireObject, within } from "./wire.js";

const INTEGER = /^-?\d+$/;
const BASE64 = /^[\w+/]*={0,2}$/;

/** Turns a stored value back into a schema's output, and checks it. Transforms do not run again. */
export function decodeValue(node: SchemaNode, wire: unknown): unknown {
  if (wire === undefined) {
    const fallback = node.fallback?.();
    // Going through the stored form gives each document its own copy, with any inner defaults filled in.
    if (fallback !== undefined) return decodeValue(node, encodeValue(node, fallback));
    if (node.optional) return undefined;
    const hint = ". If its transform can give undefined, add .pipe(z.string().optional()) or its like";
    throw new Misfit(`is missing${isUntyped(node) ? hint : ""}`);
  }
  if (wire === null && node.nullable) return null;
  try {
    const value = decodeShape(node, wire);
    const issues = node.check?.now(value);
    if (issues) throw new Misfit(issues);
    return value;
  } catch (error) {
    // Zod does not check a default, so `z.email().default("")` saves a value that its own checks refuse.
    const fallback = node.fallback?.();
    if (fallback !== undefined && isDeepStrictEqual(encodeValue(node, fallback), wire)) return fallback;
    throw error;
  }
}

function decodeShape(node: SchemaNode, wire: unknown): unknown {
  switch (node.type) {
    case "string":
    case "boolean":
      if (typeof wire === node.type) return wire;
      break;
    case "number":
      if (Number.isFinite(wire)) return wire;
      break;
    case "bigint":
      if (Number.isSafeInteger(wire) || (typeof wire === "string" && INTEGER.test(wire))) return BigInt(wire as string);
      break;
    case "date":
      if (Number.isInteger(wire) && Math.abs(wire as number) <= MAX_TIME) return new Date(wire as number);
      break;
    case "bytes":
      if (typeof wire !== "string" || !BASE64.test(wire)) break;
      return node.asBuffer ? Buffer.from(wire, "base64") : new Uint8Array(Buffer.from(wire, "base64"));
    case "geo": {
      const point = fromGeoText(wire);
      if (point) return point;
      throw expected('"longitude,latitude"', wire);
    }
    case "enum": {
      if (node.values.includes(wire as string)) return wire;
      const big = node.values.find((value) => typeof value === "bigint" && String(value) === wire);
      if (big !== undefined) return big;
      throw new Misfit("is not one of the allowed values");
    }
    case "array":
    case "set": {
      if (!Array.isArray(wire)) break;
      const items = mapItems(wire, (item) => decodeValue(node.element, item));
      return node.type === "set" ? new Set(items) : items;
    }
    case "tuple": {
      if (!Array.isArray(wire)) break;
      const required = node.items.findLastIndex((item) => !item.optional) + 1;
      return mapItems(Array.from({ length: Math.max(wire.length, required) }), (_, index) => {
        const itemNode = node.items[index] ?? node.rest;
        if (!itemNode) throw new Misfit("is past the end of the tuple");
        return decodeValue(itemNode, wire[index]);
      });
    }
    case "map":
      if (!Array.isArray(wire) || !wire.every((pair) => Array.isArray(pair) && pair.length === 2)) break;
      return new Map(
        mapItems(wire, (pair) => {
          const [key, item] = pair as [Wire, Wire];
          return [decodeValue(node.key, key), decodeValue(node.value, item)] as const;
        }),
      );
    case "record":
      if (isPlainObject(wire)) return decodeRecord(node, wire);
      break;
    case "object":
      if (isPlainObject(wire)) return decodeFields(node, wire as WireObject, {});
      break;
    case "variants": {
      if (!isPlainObject(wire)) throw expected("object", wire);
      const option = node.options.get(wire[node.discriminator]);
      if (option) return decodeValue(option, wire);
      throw within(new Misfit("is not one of the allowed values"), node.discriminator);
    }
    case "dynamic": {
      let value = decodeDynamic(wire as Wire);
      for (const side of node.allOf ?? []) if (side.type !== "record") value = readAs(side, value);
      return node.anyOf ? readAsOneOf(node.anyOf, value) : value;
    }
    case "encoded":
      return convertOrMisfit(node.fromStored, decodeValue(node.stored, wire));
    case "recursive":
      return decodeValue(node.target(), wire);
  }
  throw expected(node.type, wire);
}

function decodeRecord(node: RecordNode, wire: PlainObject): PlainObject {
  const record = mapMembers(wire, (item, name) => {
    if (!node.rest && !fits(node.key, name) && !fits(node.key, Number(name))) throw new Misfit("is not an allowed key");
    return decodeValue(recordValueNode(node, name), item);
  });
  for (const name of node.value.fallback ? node.requiredKeys : []) {
    const item = Object.hasOwn(record, name) ? undefined : decodeValue(node.value, undefined);
    if (item !== undefined) setOwn(record, name, item);
  }
  return record;
}

const holdsDefault = holds((node) => node.fallback !== undefined);
const holdsTransform = holds((node) => node.piped || node.overwrite !== undefined);

/** Checks a value that was stored without the help of its schema, and fills in the defaults that it lacks. */
function readAs(node: SchemaNode, value: unknown): unknown {
  const read = decodeValue(node, encodeValue(node, value));
  return holdsDefault(node) ? withAdditions(value, read) : value;
}

/** Nothing is taken away, since a field that one option or side does not know may belong to another. */
function withAdditions(value: unknown, read: unknown): unknown {
  const [own, all] = [entriesOf(value), entriesOf(read)];
  if (!own || !all) return value;
  const kept = [...own].map(([key, item]) => [key, withAdditions(item, all.get(key))] as const);
  const added = isPlainObject(value) ? [...all].filter(([key]) => !own.has(key)) : [];
  return withEntries(value, [...kept, ...added]);
}

function readAsOneOf(options: readonly SchemaNode[], value: unknown): unknown {
  const first = options.find((option) => fits(option, value));
  if (!first) throw new Misfit("fits no option of the union");
  if (!holdsDefault(first)) return value;
  const filled = readAs(first, value);
  if (isDeepStrictEqual(filled, value)) return value;
  // With transforms, the first option that fits the output need not be the one that took the input.
  const isWhole = (option: SchemaNode): boolean =>
    fits(option, value) && isDeepStrictEqual(decodeValue(option, encodeValue(option, value)), value);
  return options.some(holdsTransform) && options.some(isWhole) ? value : filled;
}

function fits(node: SchemaNode, value: unknown): boolean {
  try {
    decodeValue(node, encodeValue(node, value));
    return true;
  } catch (error) {
    if (error instanceof Misfit) return false;
    throw error;
  }
}

type FieldDecoders = FieldList & { readonly quick: readonly QuickDecoder[] };

const fieldDecoders = new WeakMap<ObjectNode["fields"], FieldDecoders>();

function fieldDecodersOf(node: ObjectNode): FieldDecoders {
  let decoders = fieldDecoders.get(node.fields);
  if (!decoders) {
    const { names, nodes, isPlain } = fieldListOf(node);
    decoders = { names, nodes, isPlain, quick: nodes.map(quickDecoderFor) };
    fieldDecoders.set(node.fields, decoders);
  }
  return decoders;
}

/** Decodes an object's fields into `target`, without running the object's own refinements. */
export function decodeFields(node: ObjectNode, wire: WireObject, target: PlainObject): PlainObject {
  let name = "";
  try {
    const { names, nodes, isPlain, quick } = fieldDecodersOf(node);
    for (let index = 0; index < names.length; index++) {
      name = names[index] as string;
      const stored = isPlain ? wire[name] : getOwn(wire, name);
      const item = (quick[index] as QuickDecoder)(stored) ?? decodeValue(nodes[index] as SchemaNode, stored);
      if (item !== undefined) target[name] = item;
    }
    if (node.rest) {
      for (name of Object.keys(wire))
        if (!node.fields.has(name)) setOwn(target, name, decodeValue(node.rest, wire[name]));
    }
  } catch (error) {
    throw within(error, name);
  }
  return target;
}

/** The same from a value for each field, in the node's order. It does not say where a misfit lies. */
export function decodeInOrder(
  node: ObjectNode,
  values: readonly (Wire | undefined)[],
  target: PlainObject,
): PlainObject {
  const { names, nodes, quick } = fieldDecodersOf(node);
  for (let index = 0; index < names.length; index++) {
    const stored = values[index];
    const item = (quick[index] as QuickDecoder)(stored) ?? decodeValue(nodes[index] as SchemaNode, stored);
    if (item !== undefined) target[names[index] as string] = item;
  }
  return target;
}
