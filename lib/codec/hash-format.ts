import { getOwn, type SchemaNode, setOwn } from "../model/node.js";
import { type ModelTable, RESERVED } from "../model/table.js";
import { toFloat32Bytes } from "../model/vector.js";
import type { Body, Entry, Format } from "./format.js";
import { elementTag, isOdd, oddFlag, TAG_SEPARATOR, valueFlag } from "./hash-tags.js";
import { toJsonText, type Wire, type WireObject } from "./wire.js";

const EXTRA = `${RESERVED}:`;
const NOT_A_TAG = /^(words|starts|floats)/;
const NULL_FLAG = "null_";
const STRING_FLAG = "string_";

/** Whether every stored form of the node is a string, so that its hash field never needs parsing. */
function isAlwaysString(node: SchemaNode): boolean {
  if (node.type === "encoded") return isAlwaysString(node.stored);
  if (node.type === "enum") return node.values.every((value) => typeof value === "string" || typeof value === "bigint");
  return ["string", "bigint", "bytes", "geo"].includes(node.type);
}

function parseOrKeep(text: string): Wire {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/**
 * Strings are stored as they are and all else as JSON text. What that leaves unsaid goes in the `__om` field as flags:
 * which fields are null, and which strings the index would mangle. No flag depends on what is indexed.
 */
export function hashFormat(table: ModelTable): Format {
  const { root, managed, encrypted } = table;
  const parsed = new Map<string, boolean>();
  for (const [name, node] of [...root.fields, ...managed])
    parsed.set(name, !encrypted.has(name) && !isAlwaysString(node));
  // A field that this schema does not know stays text, so that it is written back untouched.
  const parseUnknown = root.rest !== undefined && !isAlwaysString(root.rest);

  function write({ wire, extras }: Entry): Body {
    const body: string[] = [];
    const flags: string[] = [];
    const addText = (name: string, text: string): void => {
      body.push(name, text);
      if (isOdd(text)) flags.push(oddFlag(name), valueFlag(name, text));
    };
    for (const name of Object.keys(wire)) {
      const value = wire[name] as Wire;
      if (value === null) flags.push(NULL_FLAG + encodeURIComponent(name));
      else if (typeof value !== "string") body.push(name, toJsonText(value));
      else {
        addText(name, value);
        const isAmbiguous = (parsed.get(name) ?? parseUnknown) && parseOrKeep(value) !== value;
        if (isAmbiguous) flags.push(STRING_FLAG + encodeURIComponent(name));
      }
    }
    for (const name in extras) {
      const value = extras[name];
      // The index takes a vector as bytes. They are sent like any other argument, and never read back.
      if (Array.isArray(value) && name.startsWith("floats"))
        body.push(EXTRA + name, toFloat32Bytes(value as number[]) as never);
      else if (Array.isArray(value)) body.push(EXTRA + name, value.join(TAG_SEPARATOR));
      else if (NOT_A_TAG.test(name)) body.push(EXTRA + name, value as string);
      else addText(EXTRA + name, String(value));
    }
    // Redis has no empty hash.
    if (flags.length > 0 || body.length === 0) body.push(RESERVED, flags.join(","));
    return body;
  }

  function read(body: Body): Entry {
    const wire: WireObject = {};
    const extras: WireObject = {};
    let flags: string | undefined;
    for (let index = 0; index < body.length; index += 2) {
      const name = body[index] as string;
      const text = body[index + 1] as string;
      const isParsed = parsed.get(name);
      if (isParsed !== undefined) wire[name] = isParsed ? parseOrKeep(text) : text;
      else if (name === RESERVED) flags = text;
      else if (name.startsWith(EXTRA)) setOwn(extras, name.slice(EXTRA.length), text);
      else setOwn(wire, name, parseUnknown ? parseOrKeep(text) : text);
    }
    for (const flag of flags ? flags.split(",") : []) {
      if (!flag.startsWith(NULL_FLAG) && !flag.startsWith(STRING_FLAG)) continue;
      const name = decodeURIComponent(flag.slice(flag.indexOf("_") + 1));
      const isPresent = getOwn(wire, name) !== undefined;
      if (flag.startsWith(NULL_FLAG) && !isPresent) setOwn(wire, name, null);
      if (flag.startsWith(STRING_FLAG) && isPresent) {
        setOwn(wire, name, body[body.findIndex((item, index) => index % 2 === 0 && item === name) + 1]);
      }
    }
    return { wire, extras };
  }

  return {
    write,
    read,
    directSource: ({ steps, property }) => (steps.length === 1 && /^\w+$/.test(property) ? property : undefined),
    extraSource: (name) => EXTRA + name,
    joinTerms: (terms) => [...new Set(terms.map(elementTag))],
  };
}
