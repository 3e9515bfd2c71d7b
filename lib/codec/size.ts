import type { ModelTable } from "../model/table.js";
import { slicesOf } from "../text/text-slices.js";
import { type Body, type Format, MAX_DOCUMENT_BYTES } from "./format.js";
import { Misfit, type Wire, type WireObject } from "./wire.js";

/** Up to this many characters, even a document that is all escapes is far from the limit. */
const SURELY_SMALL = 2 ** 20;

const tooLarge = (): Misfit => new Misfit(`a stored document can be at most ${MAX_DOCUMENT_BYTES / 2 ** 20} MiB`);

/** The bytes that a document has left. Work takes from it as it goes, and so stops before it fills the heap. */
export class Room {
  #left: number;

  constructor(bytes: number = MAX_DOCUMENT_BYTES) {
    this.#left = bytes;
  }

  take(bytes: number): void {
    this.#left -= bytes;
    if (this.#left < 0) throw tooLarge();
  }

  /** Counting bytes is worth its cost only for a long text. */
  takeText(text: string): void {
    this.take(text.length < 1000 ? text.length : Buffer.byteLength(text));
  }
}

/** Adds up the texts and names in a value, with 1 for anything else. */
function sizeOf(wire: Wire, sizeOfText: (text: string) => number): number {
  if (typeof wire === "string") return sizeOfText(wire);
  if (typeof wire !== "object" || wire === null) return 1;
  let size = 0;
  if (Array.isArray(wire)) for (const item of wire) size += sizeOf(item, sizeOfText);
  else for (const name in wire) size += sizeOfText(name) + sizeOf(wire[name] as Wire, sizeOfText);
  return size;
}

const lengthOf = (text: string): number => text.length;

/** Stops counting once it is past the limit. */
function bytesInJson(text: string): number {
  let bytes = 0;
  for (const slice of slicesOf(text)) {
    bytes += Buffer.byteLength(JSON.stringify(slice)) - '""'.length;
    if (bytes > MAX_DOCUMENT_BYTES) break;
  }
  return bytes;
}

/** Refuses fields that cannot fit. It never counts too much: `checkBodySize` is exact. */
export function checkFieldsSize({ kind, compat, encrypted }: ModelTable, fields: WireObject): void {
  if (sizeOf(fields, lengthOf) <= SURELY_SMALL) return;
  const room = new Room();
  for (const [name, value] of Object.entries(fields)) {
    const isJson = kind === "json" || encrypted.has(name) || (typeof value !== "string" && !compat);
    room.take(sizeOf(value, isJson ? bytesInJson : Buffer.byteLength));
  }
}

export function checkBodySize(body: Body): void {
  let length = 0;
  for (const part of body) length += part.length;
  if (length * 3 <= MAX_DOCUMENT_BYTES) return;
  const room = new Room();
  room.take(length);
  for (const part of body) room.take(Buffer.byteLength(part) - part.length);
}

/** The same format, which refuses to spell out fields that cannot fit. */
export function withSizeLimit(table: ModelTable, format: Format): Format {
  return {
    ...format,
    write(entry, previous) {
      checkFieldsSize(table, entry.wire);
      return format.write(entry, previous);
    },
  };
}
