import type { Term } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { Wire, WireObject } from "./wire.js";

/** A document as Redis holds it: one JSON text, or a hash's names and values in turn. */
export type Body = readonly string[];

/** A stored document, taken apart. */
export interface Entry {
  readonly wire: WireObject;
  /** What the library keeps beside the user's fields: search copies, the layout marker, a sealed id. */
  readonly extras: Readonly<WireObject>;
}

/** The part of storing a document that differs between hashes and JSON. It does no I/O. */
export interface Format {
  /** Whether a body has room for extras, notes and flags. One that Redis OM shares has not. */
  readonly hasExtras: boolean;
  /** Why no single field of a body can expire, if none can. */
  readonly whyFieldsLast: string | undefined;
  /** The same format, but it reads each field by its own type even if the model now encrypts it. */
  unencrypted?(): Format;
  /** `previous` is what the entry is a change of. */
  write(entry: Entry, previous?: Entry): Body;
  /** With `fieldsOnly`, it may leave out the extras. */
  read(body: Body, fieldsOnly?: boolean): Entry;
  /** `read` with `fieldsOnly`, for many bodies that are one text each. */
  readTexts?(texts: readonly string[]): Entry[];
  /**
   * The values in a row: the texts of the schema's fields and the managed ones, in order, and then the flags. Nothing,
   * if it takes more than those texts to tell.
   */
  readRow?(row: readonly unknown[]): (Wire | undefined)[] | undefined;
  /** Where the index can read a field's stored value, if that is enough to answer queries exactly. */
  directSource(field: IndexedField): string | undefined;
  extraSource(name: string): string;
  /** The stored form of a search copy that holds several values. */
  joinTerms(terms: readonly Term[]): Wire;
}

export const NO_EXTRAS: Readonly<WireObject> = Object.freeze({});

export const MAX_DOCUMENT_BYTES = 64 * 1024 * 1024;
