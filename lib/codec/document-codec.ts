import { DecryptionError } from "../errors.js";
import type { Term } from "../model/field.js";
import { childrenOf, type ObjectNode, type PlainObject, type SchemaNode, someNode } from "../model/node.js";
import { pruned, storedSteps } from "../model/parts.js";
import { type ModelTable, RESERVED } from "../model/table.js";
import { compatFormat } from "./compat-format.js";
import { addComputed } from "./computed.js";
import { decodeFields, decodeInOrder, decodeValue } from "./decode.js";
import { encodeObject, encodeValue } from "./encode.js";
import { type Body, type Entry, type Format, MAX_DOCUMENT_BYTES } from "./format.js";
import { hashFormat } from "./hash-format.js";
import { jsonFormat } from "./json-format.js";
import type { Keyring } from "./keyring.js";
import { buildLayout, type Layout } from "./layout.js";
import { checkNotSealed, hasLookalike, noteForWrite } from "./lookalikes.js";
import { decodeAround, type Remains, replacesWhole } from "./mending.js";
import { mergeChange } from "./merge.js";
import { checkIndexable, searchCopies } from "./search-copies.js";
import { Secrets } from "./secrets.js";
import { checkBodySize, checkFieldsSize, Room, withSizeLimit } from "./size.js";
import { digestNameOf } from "./text-digests.js";
import { Misfit, type WireObject, within } from "./wire.js";

/** A stored document that gains an index gets its copies even if they take it past the limit, or no query could find it. */
const MAX_REPAIR_BYTES = MAX_DOCUMENT_BYTES * 2;

function formatOf(table: ModelTable): Format {
  if (table.compat) return withSizeLimit(table, compatFormat(table, table.compat));
  return table.kind === "hash" ? hashFormat(table) : withSizeLimit(table, jsonFormat);
}

/** Converts between the documents of one model and what Redis holds. Built once; does no I/O. */
export class DocumentCodec {
  readonly table: ModelTable;
  /** What every key of the model starts with. */
  readonly prefix: string;
  readonly format: Format;
  readonly layout: Layout;
  readonly secrets: Secrets | undefined;
  readonly #keyring: Keyring | undefined;
  /** The schema's fields and the managed ones. */
  readonly #stored: ObjectNode;
  readonly #hasNestedDefaults: boolean;
  readonly #overwritesMembers: boolean;
  /** Properties that documents may carry but that are never stored, even by an open schema. */
  readonly unstored: Set<string>;
  readonly #parts = new WeakMap<readonly string[], ObjectNode | undefined>();

  constructor(table: ModelTable, prefix: string, keyring: Keyring | undefined) {
    this.table = table;
    this.prefix = prefix;
    this.format = formatOf(table);
    this.layout = buildLayout(table, this.format);
    this.secrets = Secrets.of(table, prefix, keyring);
    this.#keyring = keyring;
    this.#stored = { ...table.root, fields: new Map([...table.root.fields, ...table.managed]) };
    this.#overwritesMembers = someNode(table.root, (node) => !!node.overwrite && childrenOf(node).length > 0);
    const isDefaulted = (node: SchemaNode): boolean => node.fallback !== undefined;
    this.#hasNestedDefaults = someNode(
      table.root,
      (node) => isDefaulted(node) && childrenOf(node).some((child) => someNode(child, isDefaulted)),
    );
    this.unstored = new Set([...table.computed.keys(), ...(table.root.fields.has("id") ? [] : ["id"])]);
  }

  keyOf(id: string): string {
    return this.prefix + (this.table.hashedIds ? this.secrets?.hash("id", id) : id);
  }

  idOf(key: string, entry: Entry): string {
    return this.table.hashedIds ? (this.secrets as Secrets).openId(key, entry) : key.slice(this.prefix.length);
  }

  readonly blind = (path: string, term: Term): string => (this.secrets as Secrets).hash("field", path, term);

  /** The stored form of a whole document. Adds the computed fields to `document`. */
  encode(key: string, document: PlainObject, previous?: Entry): Body {
    return this.#writing(() => {
      // Zod leaves out the defaults inside a default, which a read would supply.
      if (this.#hasNestedDefaults)
        Object.assign(document, decodeFields(this.#stored, this.#toWire(document, new Room()), {}));
      const room = new Room();
      const wire = this.#toWire(document, room);
      // Zod checks members before their container's overwrite, and a read checks them after it.
      if (this.#overwritesMembers) decodeFields(this.#stored, wire, {});
      if (this.table.compat?.storesPk) wire.pk = String(document.id);
      if (this.table.computed.size > 0) addComputed(this.table, document);
      return this.#toBody(key, document, wire, previous, room);
    });
  }

  /**
   * The stored form of some whole top-level fields, checked as a read would, with their search copies. `lacking` names
   * the extras that other values of these fields would have. It is not for a model with encrypted fields.
   */
  encodePart(fields: PlainObject): { wire: WireObject; body: Body; lacking: string[] } {
    return this.#writing(() => {
      const room = new Room();
      const wire: WireObject = {};
      for (const name of Object.keys(fields)) {
        const node = this.#stored.fields.get(name) as SchemaNode;
        wire[name] = encodeValue(node, fields[name], 1, room);
        decodeValue(node, wire[name]);
      }
      checkIndexable(this.layout, fields);
      const copied = this.layout.copied.filter(({ field }) => Object.hasOwn(fields, field.property));
      const extras = searchCopies({ marker: undefined, copied }, this.format, fields, this.blind, room);
      const lacking = copied.flatMap((attribute) => digestNameOf(attribute) ?? []).filter((name) => !(name in extras));
      return { wire, body: this.format.write({ wire, extras }), lacking };
    });
  }

  /** Refuses a document whose fields are too large, for callers with costly work to do before `encode`. */
  checkSize(document: PlainObject): void {
    this.#writing(() => checkFieldsSize(this.table, this.#toWire(document, new Room())));
  }

  /** What a patch starts from. The document need not fit the schema in the values that the patch replaces. */
  decodeForChange(key: string, entry: Entry, patch: PlainObject): Remains {
    const kept = Object.entries(entry.wire).filter(([name]) => !replacesWhole(patch, name));
    checkNotSealed(this.table, this.#keyring, this.#stored, key, { ...entry, wire: Object.fromEntries(kept) });
    return this.#reading(key, () => {
      const [id, wire] = [this.idOf(key, entry), this.#openAround(key, entry, patch)];
      try {
        return { document: this.#toDocument(id, wire), wire };
      } catch (error) {
        if (!(error instanceof Misfit) || Object.keys(patch).length === 0) throw error;
        // The managed fields are not the patch's to replace.
        const own = Object.entries(patch).filter(([name]) => !this.table.managed.has(name));
        const remains = decodeAround(this.#stored, wire, Object.fromEntries(own));
        return { document: { id, ...remains.document }, wire: remains.wire };
      }
    });
  }

  /** The stored form after a change to `stored`, checked against the whole schema. Returns the document as a read would. */
  encodeChange(
    key: string,
    entry: Entry,
    before: PlainObject,
    after: PlainObject,
    stored: WireObject = this.#open(key, entry),
  ): { body: Body; document: PlainObject } {
    return this.#writing(() => {
      const room = new Room();
      const sides = { node: this.#stored, before, after };
      const wire = mergeChange(stored, this.#toWire(before), this.#toWire(after, room), sides);
      const document = this.#toDocument(this.idOf(key, entry), wire);
      return { body: this.#toBody(key, document, wire, entry, room), document };
    });
  }

  /** Makes a stored document's search copies afresh, and adds the indexed defaults that it lacks. Other layouts' copies stay. */
  encodeRepair(key: string, entry: Entry): Body {
    const properties = this.layout.attributes.flatMap(({ field, staleWithout }) =>
      staleWithout ? field.property : [],
    );
    const document = this.decodePart(key, entry, properties);
    return this.#reading(key, () => {
      checkFieldsSize(this.table, entry.wire);
      const defaulted = [...this.table.indexed.values()].filter(
        (field) => field.defaulted && field.revision === undefined,
      );
      const filled = encodeObject(
        pruned(
          this.#stored,
          defaulted.map(({ property }) => [property]),
        ),
        document,
      );
      const wire = mergeChange(this.#open(key, entry), filled, filled);
      const copies = searchCopies(this.layout, this.format, document, this.blind, new Room(MAX_REPAIR_BYTES));
      const extras = { ...entry.extras, ...copies };
      for (const { copy } of this.layout.copied) if (copy !== undefined && !(copy in copies)) delete extras[copy];
      return this.format.write({ wire: this.secrets?.seal(key, wire, entry.wire) ?? wire, extras }, entry);
    });
  }

  parse(key: string, body: Body): Entry {
    return this.#reading(key, () => this.format.read(body));
  }

  decode(key: string, entry: Entry): PlainObject {
    checkNotSealed(this.table, this.#keyring, this.#stored, key, entry);
    return this.#reading(key, () => this.#toDocument(this.idOf(key, entry), this.#open(key, entry)));
  }

  /** `parse` and `decode` in one, for when only the document is wanted. */
  decodeBody(key: string, body: Body): PlainObject {
    try {
      const entry = this.format.read(body, !this.table.hashedIds);
      if (hasLookalike(this.table, entry.wire)) return this.decode(key, this.format.read(body));
      return this.#toDocument(this.idOf(key, entry), this.#open(key, entry));
    } catch (error) {
      throw unreadable(key, error);
    }
  }

  /** Decodes the rows of usual hashes at once. Nothing, if it takes `decodeBody` to read one or to refuse it. */
  decodeRows(keys: readonly string[], rows: readonly (readonly unknown[])[]): PlainObject[] | undefined {
    const { root, computed } = this.table;
    if (this.secrets || root.check || computed.size > 0) return undefined;
    const documents: PlainObject[] = [];
    try {
      for (const row of rows) {
        const values = this.format.readRow?.(row);
        if (!values) return undefined;
        const id = (keys[documents.length] as string).slice(this.prefix.length);
        documents.push(decodeInOrder(this.#stored, values, { id }));
      }
      return documents;
    } catch {
      return undefined;
    }
  }

  /** The same for the texts of JSON documents. */
  decodeTexts(keys: readonly string[], texts: readonly string[]): PlainObject[] | undefined {
    if (this.secrets) return undefined;
    try {
      const entries = this.format.readTexts?.(texts);
      if (entries?.some(({ wire }) => hasLookalike(this.table, wire))) return undefined;
      return entries?.map(({ wire }, at) => this.#toDocument((keys[at] as string).slice(this.prefix.length), wire));
    } catch {
      return undefined;
    }
  }

  /** The stored parts that a read of these paths needs, or nothing if it needs the whole document. */
  sourcesOf(paths: readonly string[]): (readonly string[])[] | undefined {
    // The id comes with every read.
    const stored = paths.filter((path) => path !== "id" || this.#stored.fields.has(path));
    const parts = stored.map((path) => storedSteps(this.#stored, path));
    if (this.table.compat || !parts.every((steps) => steps !== undefined)) return undefined;
    return parts.map((steps) => (this.table.encrypted.has(steps[0] as string) ? steps.slice(0, 1) : steps));
  }

  /** Decodes the id and at least the given paths, leaving the rest unchecked. */
  decodePart(key: string, entry: Entry, paths: readonly string[]): PlainObject {
    const node = this.#only(paths);
    if (!node) return this.decode(key, entry);
    checkNotSealed(this.table, this.#keyring, node, key, entry);
    return this.#reading(key, () => decodeFields(node, this.#open(key, entry), { id: this.idOf(key, entry) }));
  }

  /** Some top-level properties in their stored form, decrypted but unchecked. */
  openPart(key: string, { wire }: Entry, properties: readonly string[]): WireObject {
    const part = Object.fromEntries(Object.entries(wire).filter(([name]) => properties.includes(name)));
    return this.secrets ? this.secrets.open(key, part) : part;
  }

  /** The timestamps and version alone, which stay readable when the rest does not. */
  decodeManaged(key: string, { wire }: Entry): PlainObject {
    return this.#reading(key, () =>
      decodeFields({ ...this.#stored, fields: this.table.managed, rest: undefined }, wire, {}),
    );
  }

  #only(paths: readonly string[]): ObjectNode | undefined {
    if (!this.#parts.has(paths)) {
      const sources = this.sourcesOf(paths);
      this.#parts.set(paths, sources && pruned(this.#stored, sources));
    }
    return this.#parts.get(paths);
  }

  #open(key: string, { wire }: Entry): WireObject {
    return this.secrets ? this.secrets.open(key, wire) : wire;
  }

  /** Leaves out an encrypted value that cannot be opened, if the patch has a whole new one. */
  #openAround(key: string, entry: Entry, patch: PlainObject): WireObject {
    if (!this.secrets) return entry.wire;
    const wire = { ...entry.wire };
    for (const name of this.table.encrypted) {
      try {
        Object.assign(wire, this.openPart(key, entry, [name]));
      } catch (error) {
        if (!(error instanceof DecryptionError) || !replacesWhole(patch, name)) throw error;
        delete wire[name];
      }
    }
    return wire;
  }

  #toWire(document: PlainObject, room?: Room): WireObject {
    if (!this.#stored.rest) return encodeObject(this.#stored, document, 0, room);
    // An open schema takes in every property, even those that are not stored.
    const own = { ...document };
    for (const name of this.unstored) delete own[name];
    const reserved = Object.keys(own).find((name) => name.startsWith(RESERVED));
    if (reserved !== undefined) throw within(new Misfit(`names starting with ${RESERVED} are reserved`), reserved);
    return encodeObject(this.#stored, own, 0, room);
  }

  #toDocument(id: string, wire: WireObject): PlainObject {
    const { root, managed, computed } = this.table;
    const document = decodeFields(this.#stored, wire, { id });
    if (root.check) {
      const added = (name: string): boolean => managed.has(name) || (name === "id" && !root.fields.has("id"));
      const issues = root.check.now(Object.fromEntries(Object.entries(document).filter(([name]) => !added(name))));
      if (issues) throw new Misfit(issues);
    }
    if (computed.size > 0) addComputed(this.table, document);
    return document;
  }

  /** `room` is what the fields have left for their search copies. */
  #toBody(key: string, document: PlainObject, wire: WireObject, previous: Entry | undefined, room: Room): Body {
    checkIndexable(this.layout, document);
    // The format makes this check too, but only after the work of encrypting.
    if (this.secrets) checkFieldsSize(this.table, wire);
    const extras = searchCopies(this.layout, this.format, document, this.blind, room);
    Object.assign(extras, noteForWrite(this.table, wire, previous));
    if (this.table.hashedIds) extras.id = (this.secrets as Secrets).sealId(key, String(document.id));
    const body = this.format.write(
      {
        wire: this.secrets ? this.secrets.seal(key, wire, previous?.wire) : wire,
        extras,
      },
      previous,
    );
    checkBodySize(body);
    return body;
  }

  #writing<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw error instanceof Misfit ? error.toError(`Invalid ${this.table.name}`) : error;
    }
  }

  #reading<Result>(key: string, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw unreadable(key, error);
    }
  }
}

function unreadable(key: string, error: unknown): unknown {
  return error instanceof Misfit ? error.toError(`The document at ${key} does not fit the schema`, key) : error;
}
