import { getOwn, type SchemaNode, setOwn } from "../model/node.js";
import { type ModelTable, RESERVED } from "../model/table.js";
import { toFloat32Bytes } from "../model/vector.js";
import type { Body, Entry, Format } from "./format.js";
import { elementTag, isIndexableName, isOdd, oddFlag, TAG_SEPARATOR, valueFlag } from "./hash-tags.js";
import { looksSealed } from "./keyring.js";
import { withSizeLimit } from "./size.js";
import { toJsonText, type Wire, type WireObject } from "./wire.js";

const EXTRA = `${RESERVED}:`;
const NOT_A_TAG = /^(words|starts|floats|grams|heads|elements|order)/;
const NULL_FLAG = "null_";
const STRING_FLAG = "string_";

/** Flags a field that holds a string, although its text would parse as JSON. */
export const stringFlag = (name: string): string => STRING_FLAG + encodeURIComponent(name);

/** Whether every stored form of the node is a string, so that its hash field never needs parsing. */
export function isAlwaysString(node: SchemaNode): boolean {
  if (node.type === "encoded") return isAlwaysString(node.stored);
  if (node.type === "enum") return node.values.every((value) => typeof value === "string" || typeof value === "bigint");
  return ["string", "bigint", "bytes", "geo"].includes(node.type);
}

// Most strings fail this, and so are spared the cost of a thrown error.
const STARTS_LIKE_JSON = /^\s*(?:[-\d"[{]|true|false|null)/;

const DECIMAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
/** Up to this many digits, adding them up is exact, and quicker than a pattern and a conversion. */
const MAX_COUNTED_DIGITS = 15;
const ZERO = "0".charCodeAt(0);

function asWholeNumber(text: string): number | undefined {
  if (text.length > MAX_COUNTED_DIGITS || text.charCodeAt(0) === ZERO) return undefined;
  let value = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  return value || undefined;
}

function parseOrKeep(text: string): Wire {
  const whole = asWholeNumber(text);
  if (whole !== undefined) return whole;
  if (text === "true" || text === "false") return text === "true";
  if (DECIMAL.test(text)) return +text;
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
  // Looking a name up also gives this copy of it, which is quicker to use as a property name than the one in the reply.
  const known = new Map<string, { name: string; isParsed: boolean }>();
  for (const [name, node] of [...root.fields, ...managed])
    known.set(name, { name, isParsed: !encrypted.has(name) && !isAlwaysString(node) });
  // A field that this schema does not know stays text, so that it is written back untouched.
  const parseUnknown = root.rest !== undefined && !isAlwaysString(root.rest);
  const flaggedStrings = new WeakMap<Entry, Set<string>>();

  function write({ wire, extras }: Entry, previous?: Entry): Body {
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
        // The flag does not depend on the field's type, since a later schema may allow it more. An unknown field keeps its own.
        const isString = known.has(name) || root.rest !== undefined || flaggedStrings.get(previous as Entry)?.has(name);
        if (isString && STARTS_LIKE_JSON.test(value) && parseOrKeep(value) !== value) flags.push(stringFlag(name));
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

  function read(body: Body, fieldsOnly = false): Entry {
    const wire: WireObject = {};
    const extras: WireObject = {};
    let flags: string | undefined;
    for (let index = 0; index < body.length; index += 2) {
      const name = body[index] as string;
      const text = body[index + 1] as string;
      const field = known.get(name);
      if (field) wire[field.name] = field.isParsed ? parseOrKeep(text) : text;
      else if (name === RESERVED) flags = text;
      else if (name.startsWith(EXTRA)) {
        if (!fieldsOnly) setOwn(extras, name.slice(EXTRA.length), text);
      } else setOwn(wire, name, parseUnknown ? parseOrKeep(text) : text);
    }
    const entry = { wire, extras };
    for (const flag of flags ? flags.split(",") : []) {
      if (!flag.startsWith(NULL_FLAG) && !flag.startsWith(STRING_FLAG)) continue;
      const name = decodeURIComponent(flag.slice(flag.indexOf("_") + 1));
      const isPresent = getOwn(wire, name) !== undefined;
      if (flag.startsWith(NULL_FLAG) && !isPresent) setOwn(wire, name, null);
      if (flag.startsWith(STRING_FLAG) && isPresent && known.get(name)?.isParsed !== false) {
        flaggedStrings.set(entry, (flaggedStrings.get(entry) ?? new Set()).add(name));
        setOwn(wire, name, body[body.findIndex((item, index) => index % 2 === 0 && item === name) + 1]);
      }
    }
    return entry;
  }

  const inOrder = [...known.values()];

  function readRow(row: readonly unknown[]): (Wire | undefined)[] | undefined {
    if (row[inOrder.length]) return undefined;
    const values: (Wire | undefined)[] = [];
    let isEmpty = true;
    for (let index = 0; index < inOrder.length; index++) {
      const text = row[index];
      const value = typeof text !== "string" ? undefined : inOrder[index]?.isParsed ? parseOrKeep(text) : text;
      if (looksSealed(value)) return undefined;
      isEmpty &&= value === undefined;
      values.push(value);
    }
    return isEmpty ? undefined : values;
  }

  return withSizeLimit(table, {
    hasExtras: true,
    whyFieldsLast: undefined,
    unencrypted: () => hashFormat({ ...table, encrypted: new Set() }),
    write,
    read,
    readRow,
    directSource: ({ steps, property }) => (steps.length === 1 && isIndexableName(property) ? property : undefined),
    extraSource: (name) => EXTRA + name,
    joinTerms: (terms) => [...new Set(terms.map(elementTag))],
  });
}
