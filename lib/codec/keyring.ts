import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { DecryptionError, SchemaError } from "../errors.js";
import { checkOptionNames } from "../options.js";

/** 32 or more random bytes, or their base64 or hex text. */
export type SecretKey = Uint8Array | string;

export interface EncryptionOptions {
  /** Every key that stored values may be encrypted with, by an id of letters, digits, `_` and `-`. */
  readonly keys: Readonly<Record<string, SecretKey>>;
  /** The id of the key that encrypts new values. Needed when there are several. */
  readonly currentKey?: string;
  /** Hashes ids and the values of indexed or unique encrypted fields. It cannot be rotated in place. */
  readonly lookupKey?: SecretKey;
}

const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const SEALED = /^enc1:([\w-]+):([\w-]+)$/;

const LEAST_BYTES = NONCE_BYTES + TAG_BYTES + 1;
/** A nonce and a tag are random, and have fewer different bytes than this less than once in 10^13 times. */
const LEAST_VARIETY = 12;

/** Whether a value could have come from `seal`, as far as can be told without a key. */
export function looksSealed(value: unknown): value is string {
  if (typeof value !== "string" || !value.startsWith("enc1:")) return false;
  const payload = SEALED.exec(value)?.[2] ?? "";
  const bytes = Buffer.from(payload, "base64url");
  if (bytes.length < LEAST_BYTES || bytes.toString("base64url") !== payload) return false;
  return new Set([...bytes.subarray(0, NONCE_BYTES), ...bytes.subarray(-TAG_BYTES)]).size >= LEAST_VARIETY;
}

/** AES-256-GCM with named keys, and a keyed hash for look-ups. */
export class Keyring {
  readonly #keys = new Map<string, Buffer>();
  readonly #currentKey: string;
  readonly #lookupKey: Buffer | undefined;

  constructor(options: EncryptionOptions) {
    checkOptionNames("`encryption`", options, ["keys", "currentKey", "lookupKey"]);
    const { keys, currentKey, lookupKey } = options;
    for (const [id, key] of Object.entries(keys ?? {})) {
      if (!/^[\w-]{1,32}$/.test(id)) throw new SchemaError("An encryption key id is 1 to 32 letters, digits, _ or -");
      this.#keys.set(id, derive(key, "encryption", `The encryption key "${id}"`));
    }
    this.#currentKey = currentKey ?? (this.#keys.size === 1 ? [...this.#keys.keys()].join() : "");
    if (!this.#keys.has(this.#currentKey))
      throw new SchemaError("encryption.currentKey must be the id of one of the keys");
    this.#lookupKey = lookupKey === undefined ? undefined : derive(lookupKey, "lookup", "encryption.lookupKey");
  }

  get canHash(): boolean {
    return this.#lookupKey !== undefined;
  }

  /** Encrypts text so that it opens only in the same `place`. */
  seal(text: string, place: readonly string[]): string {
    const nonce = randomBytes(NONCE_BYTES);
    const key = this.#keys.get(this.#currentKey) as Buffer;
    const cipher = createCipheriv("aes-256-gcm", key, nonce).setAAD(Buffer.from(JSON.stringify(place)));
    const bytes = Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]);
    return `enc1:${this.#currentKey}:${bytes.toString("base64url")}`;
  }

  open(sealed: unknown, place: readonly string[]): string {
    const where = place.join(", field ");
    const [, id, payload] = (typeof sealed === "string" && SEALED.exec(sealed)) || [];
    if (id === undefined || payload === undefined)
      throw new DecryptionError(`${where} does not hold an encrypted value`);
    const key = this.#keys.get(id);
    if (!key) throw new DecryptionError(`${where} is encrypted with the key "${id}", which is not configured`);
    try {
      const bytes = Buffer.from(payload, "base64url");
      if (bytes.toString("base64url") !== payload) throw new Error("Not canonical base64");
      const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(JSON.stringify(place))).setAuthTag(bytes.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch (cause) {
      throw new DecryptionError(`${where} was altered, moved, or encrypted with another key "${id}"`, { cause });
    }
  }

  opens(sealed: unknown, place: readonly string[]): boolean {
    try {
      this.open(sealed, place);
      return true;
    } catch {
      return false;
    }
  }

  /** Whether the key that a value names is here, and shows that the value was not sealed for this place. */
  disowns(sealed: string, place: readonly string[]): boolean {
    return this.#keys.has(SEALED.exec(sealed)?.[1] ?? "") && !this.opens(sealed, place);
  }

  isCurrent(sealed: string): boolean {
    return sealed.startsWith(`enc1:${this.#currentKey}:`);
  }

  /** The same parts always give the same hash. */
  hash(parts: readonly unknown[]): string {
    if (!this.#lookupKey) throw new SchemaError("Looking up an encrypted value needs encryption.lookupKey");
    return createHmac("sha256", this.#lookupKey).update(JSON.stringify(parts)).digest("hex");
  }
}

// Each purpose gets its own key, so one secret can safely serve as both.
function derive(key: SecretKey, purpose: string, label: string): Buffer {
  const bytes = typeof key === "string" ? decodeKey(key) : key;
  if (!(bytes instanceof Uint8Array) || bytes.length < 32) {
    throw new SchemaError(`${label} must be at least 32 random bytes, as bytes or as base64 or hex text`);
  }
  return Buffer.from(hkdfSync("sha256", bytes, "", `redis-zod-om ${purpose}`, 32));
}

function decodeKey(text: string): Buffer | undefined {
  if (/^([\da-f]{2}){32,}$/i.test(text)) return Buffer.from(text, "hex");
  return /^[\w+/-]+={0,2}$/.test(text) ? Buffer.from(text, "base64") : undefined;
}
