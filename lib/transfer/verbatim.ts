import { isUtf8 } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import type { Body, Format } from "../codec/format.js";
import { refusal } from "../model/parse.js";
import { RESERVED } from "../model/table.js";
import type { Store } from "../write/store.js";
import type { ExportedRow } from "./format.js";

// What a row carries beside its document, because JavaScript values cannot hold it.
export type Verbatim = Pick<ExportedRow, "integers" | "bytes" | "strings">;

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[{}[\],:]/g;
const STRING_FLAG = "string_";

export const mayHoldLongInteger = (text: string): boolean => /(?<![\d.])\d{16}/.test(text);

/** Replaces each number in JSON text. `convert` is told its JSON Pointer. */
function mapNumbers(text: string, convert: (token: string, pointer: string) => string): string {
  const steps: (string | number)[] = [];
  let previous = "";
  return text.replace(JSON_TOKEN, (token) => {
    const last = steps.length - 1;
    const before = previous;
    previous = token;
    if (token === "{" || token === "[") steps.push(token === "[" ? 0 : "");
    else if (token === "}" || token === "]") steps.pop();
    else if (token === "," && typeof steps[last] === "number") steps[last]++;
    else if (token === ":") steps[last] = JSON.parse(before).replaceAll("~", "~0").replaceAll("/", "~1");
    else if (/^[-\d]/.test(token)) return convert(token, steps.map((step) => `/${step}`).join(""));
    return token;
  });
}

/** The digits of each whole number in JSON text that is beyond the safe integers, by JSON Pointer. */
export function longIntegers(text: string): Map<string, string> {
  const found = new Map<string, string>();
  if (!mayHoldLongInteger(text)) return found;
  mapNumbers(text, (token, pointer) => {
    if (/^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))) found.set(pointer, token);
    return token;
  });
  return found;
}

const pairsOf = <Item>(items: readonly Item[]): [Item, Item][] =>
  items.flatMap((name, place) => (place % 2 ? [] : [[name, items[place + 1]] as [Item, Item]]));

export function verbatimOfJson([text]: Body): Verbatim {
  const integers = [...longIntegers(text as string)].filter(([pointer]) => !pointer.startsWith(`/${RESERVED}/`));
  return integers.length > 0 ? { integers: Object.fromEntries(integers) } : {};
}

/** `fields` are the names and values of a hash in turn, as text or, if that may have lost something, as bytes. */
export function verbatimOfHash({ codec, table }: Store, key: string, fields: readonly (string | Buffer)[]): Verbatim {
  const bytes: [string, string][] = [];
  let flags: string[] = [];
  for (const [rawName, raw] of pairsOf(fields)) {
    const [name, text] = [String(rawName), String(raw)];
    if (typeof rawName !== "string" && !isUtf8(rawName))
      throw refusal(`The document at ${key} cannot be exported`, [name], "the name of this field is not UTF-8 text");
    if (name === RESERVED) flags = text.split(",");
    if (name.startsWith(RESERVED)) continue;
    const isBinary = typeof raw !== "string" && !isUtf8(raw);
    if (isBinary || losesDigits(codec.format, name, text)) bytes.push([name, Buffer.from(raw).toString("base64")]);
  }
  // The flag of a field in the schema is worked out again. Only the row can carry that of another.
  const strings = flags
    .flatMap((flag) => (flag.startsWith(STRING_FLAG) ? decodeURIComponent(flag.slice(STRING_FLAG.length)) : []))
    .filter((name) => !table.root.fields.has(name) && !table.root.rest);
  return { ...(bytes.length > 0 && { bytes }), ...(strings.length > 0 && { strings }) };
}

function losesDigits(format: Format, name: string, text: string): boolean {
  if (!mayHoldLongInteger(text)) return false;
  const rewritten = new Map(pairsOf(format.write(format.read([name, text]))));
  return rewritten.get(name) !== text;
}

/** Puts into a body what the row carries beside its document. Fails if that has no place there. */
export function withVerbatim(store: Store, body: Body, { integers = {}, bytes = [], strings = [] }: Verbatim): Body {
  const { table, codec } = store;
  const refuse = (part: string, name: string): never => {
    const problem = `cannot be kept exactly: the document was edited, or the model is of another kind. Remove it from \`${part}\` to go without`;
    throw refusal(table.name, [name], problem);
  };
  const unplaced = new Map(Object.entries(integers));
  if (table.kind === "json") {
    for (const [name] of bytes) refuse("bytes", name);
    if (unplaced.size === 0) return body;
    // With zeros in their places, the format drops its notes on how to round these numbers.
    const blanked = mapNumbers(body[0] as string, (token, pointer) =>
      Number(unplaced.get(pointer)) === Number(token) && unplaced.delete(pointer) ? "0" : token,
    );
    for (const pointer of unplaced.keys()) refuse("integers", pointer);
    const entry = codec.format.read([blanked]);
    const [text] = codec.format.write(entry, entry);
    return [mapNumbers(text as string, (token, pointer) => integers[pointer] ?? token)];
  }

  for (const pointer of unplaced.keys()) refuse("integers", pointer);
  if (bytes.length + strings.length === 0) return body;
  const fields = new Map<string, string | Buffer>(pairsOf(body));
  const read = (name: string, text: unknown) => codec.format.read([name, String(text)]).wire;
  for (const [name, base64] of bytes) {
    const value = Buffer.from(base64, "base64");
    if (!fields.has(name) || !isDeepStrictEqual(read(name, value), read(name, fields.get(name)))) refuse("bytes", name);
    fields.set(name, isUtf8(value) ? String(value) : value);
  }
  if (strings.length > 0 && !table.compat) {
    const flags = [
      ...String(fields.get(RESERVED) ?? "").split(","),
      ...strings.map((name) => STRING_FLAG + encodeURIComponent(name)),
    ];
    fields.set(RESERVED, [...new Set(flags)].filter(Boolean).join(","));
  }
  // Bytes are sent like any other argument.
  return [...fields].flat() as string[];
}
