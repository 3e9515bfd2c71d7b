import { mapMembers } from "../codec/dynamic.js";
import { encodeValue } from "../codec/encode.js";
import { checkDepth, checkText, Misfit, mapItems, type Wire, type WireObject } from "../codec/wire.js";
import { recordValueNode } from "../model/members.js";
import { isPlainObject, type SchemaNode } from "../model/node.js";

/** The node that describes a member or an element of `value`, if the schema has one. */
export function childNode(node: SchemaNode | undefined, value: object, step: string | number): SchemaNode | undefined {
  switch (node?.type) {
    case "object":
      return node.fields.get(String(step)) ?? node.rest;
    case "record":
      return recordValueNode(node, String(step));
    case "array":
    case "set":
      return node.element;
    case "tuple":
      return node.items[Number(step)] ?? node.rest;
    case "variants":
      return childNode(node.options.get(Reflect.get(value, node.discriminator)), value, step);
    case "recursive":
      return childNode(node.target(), value, step);
    default:
      return undefined;
  }
}

/** Keeps JSON as it is, whether or not it fits the schema, and stores other values, such as dates, as the schema does. */
export function toStored(node: SchemaNode | undefined, value: unknown, depth = 0): Wire {
  if (typeof value === "string") return checkText(value);
  if (value === null || typeof value === "boolean" || Number.isFinite(value)) return value as Wire;
  if (Array.isArray(value))
    return mapItems(value, (item, place) => toStored(childNode(node, value, place), item, checkDepth(depth)));
  if (isPlainObject(value) && node?.type !== "geo") {
    const convert = (item: unknown, name: string): Wire =>
      toStored(childNode(node, value, name), item, checkDepth(depth));
    return mapMembers(value, convert) as WireObject;
  }
  if (typeof value === "number" && node?.type !== "dynamic") throw new Misfit(`is ${value}`);
  if (node) return encodeValue(node, value, depth);
  throw new Misfit("is not JSON, and the schema does not say how to store it");
}
