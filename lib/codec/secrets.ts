import { SchemaError } from "../errors.js";
import { getOwn } from "../model/node.js";
import { type ModelTable, RESERVED } from "../model/table.js";
import type { Entry } from "./format.js";
import type { Keyring } from "./keyring.js";
import { toJsonText, type Wire, type WireObject } from "./wire.js";

/** Whether anything that is stored for the model depends on `lookupKey`. */
export function usesLookupKey({ indexed, unique, encrypted, hashedIds }: ModelTable): boolean {
  const lookedUp = [...indexed.values(), ...unique.flatMap(({ fields }) => fields)];
  return hashedIds || lookedUp.some(({ property }) => encrypted.has(property));
}

/** Applies a keyring to the encrypted fields and hashed ids of one model. */
export class Secrets {
  readonly #table: ModelTable;
  readonly #keyring: Keyring;
  readonly #prefix: string;

  /** Returns nothing for a model that has no secrets. */
  static of(table: ModelTable, prefix: string, keyring: Keyring | undefined): Secrets | undefined {
    const { name, encrypted, hashedIds } = table;
    if (encrypted.size === 0 && !hashedIds) return undefined;
    if (!keyring)
      throw new SchemaError(`${name} has encrypted fields or hashed ids: pass \`encryption\` to createDatabase`);
    if (!keyring.canHash && usesLookupKey(table)) {
      throw new SchemaError(`${name} has hashed ids or looks up an encrypted field: set encryption.lookupKey`);
    }
    return new Secrets(table, prefix, keyring);
  }

  private constructor(table: ModelTable, prefix: string, keyring: Keyring) {
    this.#table = table;
    this.#prefix = prefix;
    this.#keyring = keyring;
  }

  hash(...parts: unknown[]): string {
    return this.#keyring.hash([this.#prefix, ...parts]);
  }

  /** Encrypts the secret fields. One that is unchanged keeps its ciphertext, unless its key has been retired. */
  seal(key: string, wire: WireObject, previous: WireObject | undefined): WireObject {
    return this.#convert(wire, (value, name) => {
      const text = toJsonText(value);
      const before = previous && getOwn(previous, name);
      const isReusable =
        typeof before === "string" && this.#keyring.isCurrent(before) && this.#holds(before, key, name, text);
      return isReusable ? before : this.#keyring.seal(text, [key, name]);
    });
  }

  open(key: string, wire: WireObject): WireObject {
    return this.#convert(wire, (value, name) => JSON.parse(this.#keyring.open(value, [key, name])));
  }

  sealId(key: string, id: string): string {
    return this.#keyring.seal(id, [key, `${RESERVED}:id`]);
  }

  openId(key: string, { extras }: Entry): string {
    return this.#keyring.open(extras.id, [key, `${RESERVED}:id`]);
  }

  #holds(sealed: string, key: string, name: string, text: string): boolean {
    try {
      return this.#keyring.open(sealed, [key, name]) === text;
    } catch {
      // A damaged value is being replaced, which is how it gets mended.
      return false;
    }
  }

  #convert(wire: WireObject, convert: (value: Wire, name: string) => Wire): WireObject {
    const result = { ...wire };
    for (const name of this.#table.encrypted) {
      const value = getOwn(wire, name);
      if (value !== undefined) result[name] = convert(value as Wire, name);
    }
    return result;
  }
}
