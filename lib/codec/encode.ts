import type { GeoPoint } from "../model/geo-point.js";
import { recordValueNode } from "../model/members.js";
import {
  fieldListOf,
  getOwn,
  isPlainObject,
  isUntyped,
  type ObjectNode,
  type PlainObject,
  type SchemaNode,
  setOwn,
} from "../model/node.js";
import { encodeDynamic, mapMembers } from "./dynamic.js";
import { toGeoText } from "./geo-text.js";
import type { Room } from "./size.js";
import {
  checkDepth,
  checkText,
  expected,
  Misfit,
  mapItems,
  timeOf,
  toBase64,
  type Wire,
  type WireObject,
  within,
} from "./wire.js";

/**
 * Turns a schema's output into its stored form. Throws a `Misfit` for what would not read back the same, or for
 * texts and bytes beyond `room`.
 */
export function encodeValue(node: SchemaNode, value: unknown, depth = 0, room?: Room): Wire {
  if (value === null && node.nullable) return null;
  switch (node.type) {
    case "string":
      if (typeof value === "string") return checkText(value, room);
      break;
    case "number":
      if (Number.isFinite(value)) return value as number;
      break;
    case "boolean":
      if (typeof value === "boolean") return value;
      break;
    case "bigint":
      if (typeof value === "bigint") return String(value);
      break;
    case "date":
      if (value instanceof Date) return timeOf(value);
      break;
    case "bytes":
      if (value instanceof Uint8Array) return toBase64(value, room);
      break;
    case "geo": {
      const { longitude, latitude } = (value ?? {}) as GeoPoint;
      if (Math.abs(longitude) <= 180 && Math.abs(latitude) <= 90) return toGeoText({ longitude, latitude });
      break;
    }
    case "enum":
      if (!node.values.includes(value as string)) throw new Misfit("is not one of the allowed values");
      return typeof value === "bigint" ? String(value) : encodeDynamic(value, depth, room);
    default:
      return encodeComposite(node, value, depth, room);
  }
  throw expected(node.type, value);
}

/** Apart from `encodeValue`, so that a plain value does not pay for the closures here. */
function encodeComposite(node: SchemaNode, value: unknown, depth: number, room: Room | undefined): Wire {
  switch (node.type) {
    case "array":
    case "set":
      if (node.type === "set" ? !(value instanceof Set) : !Array.isArray(value)) break;
      return mapItems(value as unknown[], (item) => encodeValue(node.element, item, checkDepth(depth), room));
    case "tuple":
      if (!Array.isArray(value)) break;
      return mapItems(value, (item, index) => {
        const itemNode = node.items[index] ?? node.rest;
        if (!itemNode) throw new Misfit("is past the end of the tuple");
        return encodeValue(itemNode, item, checkDepth(depth), room);
      });
    case "map":
      if (!(value instanceof Map)) break;
      return mapItems(value, (pair) => {
        const [key, item] = pair as [unknown, unknown];
        return [
          encodeValue(node.key, key, checkDepth(depth + 1), room),
          encodeValue(node.value, item, checkDepth(depth + 1), room),
        ];
      });
    case "record":
      if (!isPlainObject(value)) break;
      return mapMembers(value, (item, key) =>
        encodeValue(recordValueNode(node, key), item, checkDepth(depth), room),
      ) as WireObject;
    case "object":
      if (isPlainObject(value)) return encodeObject(node, value, depth, room);
      break;
    case "variants": {
      const option = isPlainObject(value) && node.options.get(value[node.discriminator]);
      if (option) return encodeValue(option, value, depth, room);
      throw within(new Misfit("is not one of the allowed values"), node.discriminator);
    }
    case "dynamic":
      return encodeDynamic(value, depth, room);
    case "encoded":
      return encodeValue(node.stored, convertOrMisfit(node.toStored, value), depth, room);
    case "recursive":
      return encodeValue(node.target(), value, depth, room);
  }
  throw expected(node.type, value);
}

export function encodeObject(node: ObjectNode, value: PlainObject, outerDepth = 0, room?: Room): WireObject {
  const depth = checkDepth(outerDepth);
  const wire: WireObject = {};
  let name = "";
  try {
    const { names, nodes, isPlain } = fieldListOf(node);
    for (let index = 0; index < names.length; index++) {
      name = names[index] as string;
      const item = isPlain ? value[name] : getOwn(value, name);
      if (item !== undefined) wire[name] = encodeValue(nodes[index] as SchemaNode, item, depth, room);
      else if (Object.hasOwn(value, name)) checkAbsence(nodes[index] as SchemaNode);
    }
    if (node.rest) {
      for (name of Object.keys(value)) {
        if (node.fields.has(name) || value[name] === undefined) continue;
        setOwn(wire, checkText(name), encodeValue(node.rest, value[name], depth, room));
      }
    }
  } catch (error) {
    throw within(error, name);
  }
  return wire;
}

/** A read could not tell this absence from that of a required field which was added later. */
function checkAbsence(node: SchemaNode): void {
  if (isUntyped(node) && !node.optional)
    throw new Misfit("its transform gave undefined: to allow that, add .pipe(z.string().optional()) or its like");
}

/** Runs one direction of a user's codec. */
export function convertOrMisfit(convert: (value: unknown) => unknown, value: unknown): unknown {
  try {
    return convert(value);
  } catch (error) {
    const { issues, message } = error as Partial<Misfit & Error>;
    throw new Misfit(issues ?? `its codec failed: ${message}`);
  }
}
