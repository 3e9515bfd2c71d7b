import { isDeepStrictEqual } from "node:util";
import type { Compat } from "../model/compat.js";
import { EACH } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { recordValueNode } from "../model/members.js";
import { getOwn, isPlainObject, type PlainObject, type SchemaNode, setOwn } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { mapMembers } from "./dynamic.js";
import type { Body, Entry, Format } from "./format.js";
import { isOdd } from "./hash-tags.js";
import { isPlainName, jsonFormat } from "./json-format.js";
import { expected, Misfit, toJsonText, type Wire, type WireObject, within } from "./wire.js";

/** Converts every date inside a value, between milliseconds and seconds. */
function mapDates(node: SchemaNode | undefined, value: unknown, convert: (time: number) => number): unknown {
  if (node?.type === "recursive") return mapDates(node.target(), value, convert);
  if (node?.type === "encoded") return mapDates(node.stored, value, convert);
  if (node?.type === "date") return typeof value === "number" ? convert(value) : value;
  if (Array.isArray(value)) {
    const itemAt = (index: number) =>
      node?.type === "tuple" ? (node.items[index] ?? node.rest) : node && "element" in node ? node.element : undefined;
    return value.map((item, index) => mapDates(itemAt(index), item, convert));
  }
  if (!isPlainObject(value)) return value;
  if (node?.type === "variants") return mapDates(node.options.get(value[node.discriminator]), value, convert);
  const memberAt = (name: string) =>
    node?.type === "object"
      ? (node.fields.get(name) ?? node.rest)
      : node?.type === "record"
        ? recordValueNode(node, name)
        : undefined;
  return mapMembers(value, (item, name) => mapDates(memberAt(name), item, convert));
}

const isList = (node: SchemaNode | undefined): boolean => node?.type === "array" || node?.type === "set";

function fromHashText(node: SchemaNode | undefined, text: string, separator: string): unknown {
  const type = node?.type === "enum" ? typeof node.values[0] : node?.type;
  if (isList(node)) return text === "" ? [] : text.split(separator);
  if (type === "boolean") return text === "1" || text === "0" ? text === "1" : text || undefined;
  if (type === "number" || type === "date")
    return text === "" ? undefined : Number.isNaN(Number(text)) ? text : Number(text);
  return text;
}

function toHashText(value: unknown, separator: string, isIndexed: boolean): string | undefined {
  const texts = [value].flat().filter((item) => typeof item === "string");
  if (isIndexed && texts.some(isOdd))
    throw new Misfit("would be trimmed or cut by the index, in a model shared with Redis OM");
  if (!Array.isArray(value))
    return value === null ? undefined : typeof value === "boolean" ? String(Number(value)) : String(value);
  if (texts.some((text) => text === "" || text.includes(separator))) {
    throw new Misfit(`cannot hold an empty element or one with "${separator}", in a model shared with Redis OM`);
  }
  return value.length > 0 ? value.join(separator) : undefined;
}

/** The format of Redis OM for Node and Python. It has no extras, since those libraries would not keep them current. */
export function compatFormat({ kind, root, managed, indexed }: ModelTable, { names, separator }: Compat): Format {
  const properties = new Map([...names].map(([property, stored]) => [stored, property]));
  const nodeOf = (property: string): SchemaNode | undefined => root.fields.get(property) ?? managed.get(property);
  const storedValues = new WeakMap<Entry, PlainObject>();

  function read(body: Body): Entry {
    const stored: unknown =
      kind === "json"
        ? JSON.parse(body[0] as string)
        : Object.fromEntries(body.flatMap((name, at) => (at % 2 ? [] : [[name, body[at + 1]]])));
    if (!isPlainObject(stored)) throw expected("object", stored);
    const wire: WireObject = {};
    for (const [name, found] of Object.entries(stored)) {
      if (names.has(name) && !properties.has(name))
        throw within(new Misfit(`is stored under its own name, not as ${names.get(name)}`), name);
      const property = properties.get(name) ?? name;
      const node = nodeOf(property);
      const value = mapDates(
        node,
        kind === "json" ? found : fromHashText(node, found as string, separator),
        (seconds) => Math.round(seconds * 1000),
      );
      // Python writes null for an optional field.
      if (value !== undefined && !(value === null && node?.optional && !node.nullable)) setOwn(wire, property, value);
    }
    for (const [property, node] of kind === "hash" ? root.fields : []) {
      // A hash leaves out null and the empty list.
      if (getOwn(wire, property) !== undefined || node.optional || node.fallback) continue;
      if (node.nullable || isList(node)) wire[property] = node.nullable ? null : [];
    }
    const entry = { wire, extras: {} };
    storedValues.set(entry, stored);
    return entry;
  }

  function write({ wire }: Entry, previous?: Entry): Body {
    const before = (kind === "hash" && previous && storedValues.get(previous)) || {};
    const members = Object.entries(wire).flatMap(([property, value]) => {
      const name = names.get(property) ?? property;
      // An unchanged hash field is not checked again: it may hold a text that only Redis OM would write.
      const isUnchanged =
        Object.hasOwn(before, name) && isDeepStrictEqual(getOwn(previous?.wire ?? {}, property), value);
      if (isUnchanged) return [[name, before[name]] as const];
      const converted = mapDates(nodeOf(property), value, (milliseconds) => milliseconds / 1000);
      try {
        const stored = kind === "json" ? converted : toHashText(converted, separator, !!indexed.get(property)?.exact);
        return stored === undefined ? [] : [[name, stored] as const];
      } catch (error) {
        throw within(error, property);
      }
    });
    if (kind === "json") return [toJsonText(Object.fromEntries(members) as Wire)];
    if (members.length === 0)
      throw new Misfit("needs at least one field with a value, in a model shared with Redis OM");
    return members.flat() as string[];
  }

  function directSource({ steps, property, multiple, valueType }: IndexedField): string | undefined {
    const name = names.get(property) ?? property;
    if (kind === "hash") return name;
    const path = [name, ...steps.slice(1)];
    if ((multiple && valueType === "boolean") || !path.every((step) => step === EACH || isPlainName(step as string)))
      return undefined;
    return `$${path.map((step) => (step === EACH ? "[*]" : `.${step as string}`)).join("")}`;
  }

  const whyFieldsLast = kind === "hash" ? "the model is shared with Redis OM" : jsonFormat.whyFieldsLast;
  return {
    hasExtras: false,
    whyFieldsLast,
    read,
    write,
    directSource,
    extraSource: (name) => name,
    joinTerms: (terms) => [...terms],
  };
}
