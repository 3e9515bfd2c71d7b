import type { DocumentCodec } from "../codec/document-codec.js";
import type { Entry } from "../codec/format.js";
import { digest } from "../codec/hash-tags.js";
import { ifReadable } from "../codec/readable.js";
import { toMap } from "../connection/replies.js";
import { MigrationError, RedisOmError } from "../errors.js";
import { type Field, type Term, toTerm, valuesAt } from "../model/field.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";
import type { UniqueConstraint } from "../model/table.js";
import type { Store } from "./store.js";

/** Claim keys, each with the constraint that it is for. */
export type Claims = ReadonlyMap<string, UniqueConstraint>;

/** Whether existing documents have been given their claims, and whether any of them clashed. */
export type ConstraintState = "built" | "duplicates";

const NO_CLAIMS: Claims = new Map();

/**
 * When all of a model's constraints were last found built. After that, another server may be answering. It is by
 * codec, which all views of a model share.
 */
const allBuiltInEpoch = new WeakMap<DocumentCodec, number>();

/** The term of a stored value that is of the field's type, whatever rules it breaks. */
function storedTerm(wire: unknown, field: Field): Term | undefined {
  let value = wire;
  for (const step of field.steps) value = isPlainObject(value) ? getOwn(value, step as string) : undefined;
  if (field.valueType === "date") return typeof value === "number" ? value : undefined;
  const storedType = field.valueType === "number" || field.valueType === "boolean" ? field.valueType : "string";
  return typeof value === storedType ? toTerm(field, value) : undefined;
}

/** A unique value is held by a claim: a string key, named after the value, that holds its owner's key. */
export class UniqueClaims {
  readonly #store: Store;
  readonly #properties: readonly string[];

  constructor(store: Store) {
    this.#store = store;
    this.#properties = store.table.unique.flatMap(({ fields }) => fields.map(({ property }) => property));
  }

  /** A hash from the name of each constraint to its state. */
  get recordKey(): string {
    return this.#store.ownKey("constraints");
  }

  /** The ring of the claims whose documents expire. See `CLAIM_RING`. */
  get ringKey(): string {
    return this.#store.ownKey("expiring");
  }

  /** Whether it is known, without asking, that every document has been given its claims and none clashed. */
  get areBuilt(): boolean {
    const { codec, connection } = this.#store;
    return this.#properties.length === 0 || allBuiltInEpoch.get(codec) === connection.epoch;
  }

  nameOf(constraint: UniqueConstraint): string {
    return this.#isSecret(constraint) ? `${constraint.name}/secret` : constraint.name;
  }

  prefixOf(name: string): string {
    return this.#store.ownKey(`unique:${name}:`);
  }

  keyFor(constraint: UniqueConstraint, terms: readonly Term[]): string {
    const hashed = this.#isSecret(constraint)
      ? this.#store.codec.secrets?.hash("unique", terms)
      : digest(JSON.stringify(terms));
    return this.prefixOf(this.nameOf(constraint)) + hashed;
  }

  /** A constraint does not apply where one of its fields is null or absent, as in SQL. */
  of(document: PlainObject): Claims {
    if (this.#properties.length === 0) return NO_CLAIMS;
    const claims = new Map<string, UniqueConstraint>();
    for (const constraint of this.#store.table.unique) {
      const claim = this.#claimFor(document, constraint);
      if (claim !== undefined) claims.set(claim, constraint);
    }
    return claims;
  }

  /** A stored document's claim for one constraint, whatever state its other fields are in. */
  claimIn(key: string, entry: Entry, constraint: UniqueConstraint): string | undefined {
    const properties = constraint.fields.map(({ property }) => property);
    return this.#claimFor(this.#store.codec.decodePart(key, entry, properties), constraint);
  }

  /** The claims of a stored document, as far as they can be told even if it does not fit the schema. */
  ofStored(key: string, entry: Entry): Claims {
    const { codec, table } = this.#store;
    const readable = ifReadable(() => this.of(codec.decodePart(key, entry, this.#properties)));
    if (readable) return readable;
    const claims = new Map<string, UniqueConstraint>();
    for (const constraint of table.unique) {
      const claim =
        ifReadable(() => this.claimIn(key, entry, constraint)) ?? this.#uncheckedClaim(key, entry, constraint);
      if (claim !== undefined) claims.set(claim, constraint);
    }
    return claims;
  }

  /** False only if the constraint's own fields can be read, and have another value or none. */
  mayHold(key: string, entry: Entry, claim: string): boolean {
    const constraint = this.#store.table.unique.find((one) => claim.startsWith(this.prefixOf(this.nameOf(one))));
    if (!constraint) return true;
    return ifReadable(() => this.#claimFor(this.#decodeFields(key, entry, constraint), constraint) === claim) ?? true;
  }

  async states(): Promise<Map<string, ConstraintState>> {
    const key = this.recordKey;
    return toMap(await this.#store.connection.send(["HGETALL", key], { key })) as Map<string, ConstraintState>;
  }

  async record(name: string, state: ConstraintState): Promise<void> {
    const key = this.recordKey;
    await this.#store.connection.send(["HSET", key, name, state], { key });
  }

  /** Fails if documents exist that a constraint has not been applied to, since then claims prove nothing. */
  async ensureBuilt(forLookup?: UniqueConstraint): Promise<void> {
    const { epoch } = this.#store.connection;
    if (this.areBuilt) return;
    const { name: model, unique } = this.#store.table;
    const names = unique.map((constraint) => this.nameOf(constraint));
    let states = await this.states();
    if (names.some((name) => !states.has(name))) {
      const isEmpty = (await this.#store.keys().next()).done;
      try {
        if (isEmpty) await Promise.all(names.map((name) => this.record(name, "built")));
      } catch (error) {
        // A look-up needs no right to write, and knows already that there is no document without its claim.
        if (forLookup && error instanceof RedisOmError && ["SERVER", "NOT_REPLICATED"].includes(error.code)) return;
        throw error;
      }
      states = await this.states();
    }
    const pending = names.find((name) => !states.has(name));
    if (pending)
      throw new MigrationError(
        `The unique constraint on ${model}.${pending} is new to existing documents. Run db.migrate()`,
      );
    if (forLookup && states.get(this.nameOf(forLookup)) === "duplicates") {
      throw new MigrationError(`${model}.${forLookup.name} still has duplicates. Mend them and run db.migrate()`);
    }
    if (names.every((name) => states.get(name) === "built")) allBuiltInEpoch.set(this.#store.codec, epoch);
  }

  #claimFor(document: PlainObject, constraint: UniqueConstraint): string | undefined {
    const terms = constraint.fields.flatMap((field) =>
      valuesAt(document, field.steps).map((value) => toTerm(field, value)),
    );
    return terms.length === constraint.fields.length ? this.keyFor(constraint, terms) : undefined;
  }

  #decodeFields(key: string, entry: Entry, { fields }: UniqueConstraint): PlainObject {
    const { codec } = this.#store;
    const paths = fields.map(({ path }) => path);
    const sources = codec.sourcesOf(paths);
    if (!sources) return codec.decode(key, entry);
    // Other properties are left out, since all that are there would be decrypted.
    const needed = Object.entries(entry.wire).filter(([name]) => sources.some(([property]) => property === name));
    return codec.decodePart(key, { ...entry, wire: Object.fromEntries(needed) }, paths);
  }

  #uncheckedClaim(key: string, entry: Entry, constraint: UniqueConstraint): string | undefined {
    const properties = constraint.fields.map(({ property }) => property);
    const wire = ifReadable(() => this.#store.codec.openPart(key, entry, properties));
    const terms = constraint.fields.flatMap((field) => storedTerm(wire, field) ?? []);
    return terms.length === constraint.fields.length ? this.keyFor(constraint, terms) : undefined;
  }

  #isSecret({ fields }: UniqueConstraint): boolean {
    return fields.some(({ property }) => this.#store.table.encrypted.has(property));
  }
}
