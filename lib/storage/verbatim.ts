import { isUtf8 } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body, Format } from "../codec/format.js";
import { refusal } from "../model/parse.js";
import { RESERVED } from "../model/table.js";

/** What an exported row carries beside its document, because JavaScript values cannot hold it. */
export interface Verbatim {
  readonly integers?: Record<string, string> | undefined;
  readonly bytes?: [name: string, base64: string][] | undefined;
  readonly strings?: string[] | undefined;
}

export interface VerbatimParts {
  /** Whether the body has to be read again as bytes. */
  mayHaveLostBytes(body: Body): boolean;
  /** `body` is text or, if that may have lost something, bytes. */
  takeFrom(codec: DocumentCodec, key: string, body: readonly (string | Buffer)[]): Verbatim;
  /** Fails if the body has no place for a part. */
  putInto(codec: DocumentCodec, body: Body, parts: Verbatim): Body;
}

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

function verbatimOfJson(_codec: DocumentCodec, _key: string, [text]: readonly (string | Buffer)[]): Verbatim {
  const integers = [...longIntegers(text as string)].filter(([pointer]) => !pointer.startsWith(`/${RESERVED}/`));
  return integers.length > 0 ? { integers: Object.fromEntries(integers) } : {};
}

function verbatimOfHash(codec: DocumentCodec, key: string, fields: readonly (string | Buffer)[]): Verbatim {
  const { table } = codec;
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

function cannotKeep({ table }: DocumentCodec, part: keyof Verbatim, name: string): Error {
  const problem = `cannot be kept exactly: the document was edited, or the model is of another kind. Remove it from \`${part}\` to go without`;
  return refusal(table.name, [name], problem);
}

function putIntoJson(codec: DocumentCodec, body: Body, { integers = {}, bytes = [] }: Verbatim): Body {
  const unplaced = new Map(Object.entries(integers));
  for (const [name] of bytes) throw cannotKeep(codec, "bytes", name);
  if (unplaced.size === 0) return body;
  // With zeros in their places, the format drops its notes on how to round these numbers.
  const blanked = mapNumbers(body[0] as string, (token, pointer) =>
    Number(unplaced.get(pointer)) === Number(token) && unplaced.delete(pointer) ? "0" : token,
  );
  for (const pointer of unplaced.keys()) throw cannotKeep(codec, "integers", pointer);
  const entry = codec.format.read([blanked]);
  const [text] = codec.format.write(entry, entry);
  return [mapNumbers(text as string, (token, pointer) => integers[pointer] ?? token)];
}

function putIntoHash(codec: DocumentCodec, body: Body, { integers = {}, bytes = [], strings = [] }: Verbatim): Body {
  for (const pointer of Object.keys(integers)) throw cannotKeep(codec, "integers", pointer);
  if (bytes.length + strings.length === 0) return body;
  const fields = new Map<string, string | Buffer>(pairsOf(body));
  const read = (name: string, text: unknown) => codec.format.read([name, String(text)]).wire;
  for (const [name, base64] of bytes) {
    const value = Buffer.from(base64, "base64");
    if (!fields.has(name) || !isDeepStrictEqual(read(name, value), read(name, fields.get(name))))
      throw cannotKeep(codec, "bytes", name);
    fields.set(name, isUtf8(value) ? String(value) : value);
  }
  if (strings.length > 0 && codec.format.hasExtras) {
    const flags = [
      ...String(fields.get(RESERVED) ?? "").split(","),
      ...strings.map((name) => STRING_FLAG + encodeURIComponent(name)),
    ];
    fields.set(RESERVED, [...new Set(flags)].filter(Boolean).join(","));
  }
  // Bytes are sent like any other argument.
  return [...fields].flat() as string[];
}

/** The client turns bytes that are not UTF-8 into this character. The library's own vectors are not exported. */
const isUserTextWithLoss = (text: string, place: number, body: Body): boolean =>
  text.includes("\ufffd") && !body[place - (place % 2)]?.startsWith(RESERVED);

export const hashVerbatim: VerbatimParts = {
  mayHaveLostBytes: (body) => body.some(isUserTextWithLoss),
  takeFrom: verbatimOfHash,
  putInto: putIntoHash,
};

export const jsonVerbatim: VerbatimParts = {
  mayHaveLostBytes: () => false,
  takeFrom: verbatimOfJson,
  putInto: putIntoJson,
};
