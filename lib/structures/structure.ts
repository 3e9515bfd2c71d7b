import type { z } from "zod";
import type { Keyring } from "../codec/keyring.js";
import type { Connection, SendOptions } from "../connection/connection.js";
import type { Script } from "../connection/script.js";
import { WriteScript } from "../connection/write-script.js";
import type { Database } from "../database.js";
import { SchemaError } from "../errors.js";
import { internalsOf } from "../internals.js";
import { isPlainObject } from "../model/node.js";
import { checkKeyPart } from "../model/table.js";
import { rejectUnknownOptions } from "../options.js";
import { toId } from "../storage/ids.js";
import { toMilliseconds } from "../write/expiry.js";
import { ValueCodec } from "./value-codec.js";

export type AnyDatabase = Pick<Database, "migrate" | "close">;
export type Schema = z.core.$ZodType;

export interface TtlOption {
  /** Seconds from the last write that stores a value until the whole key expires. */
  readonly ttl?: number | undefined;
}

type FieldOf<Output> = Output extends object ? keyof Output & string : never;

export interface EncryptedOption<S extends Schema> {
  /** Encrypts each whole value, or the listed top-level fields of it, with the database's keys. */
  readonly encrypted?: boolean | readonly FieldOf<z.output<S>>[] | undefined;
}

/** What the global structure and those of each id share. */
export interface Declaration {
  readonly connection: Connection;
  readonly keyring: Keyring | undefined;
  /** For messages, such as `list jobs`. */
  readonly subject: string;
  readonly keyOf: (id: string | undefined) => string;
  /** Milliseconds, as a script takes them: empty for none. */
  readonly ttl: string;
  /** Redis compares the stored texts, so they are never encrypted. */
  readonly hasMembers?: boolean;
}

export interface Typed extends Declaration {
  readonly codec: ValueCodec;
}

export function declare(db: AnyDatabase, kind: string, name: string, options: object, known: string[]): Declaration {
  const { connection, namespace, keyring } = internalsOf(db);
  checkKeyPart(`A ${kind}'s name`, name);
  const subject = `${kind} ${name}`;
  if (!isPlainObject(options)) throw new SchemaError(`The options of the ${subject} must be an object`);
  rejectUnknownOptions(`The ${subject}`, options, known);
  // No namespace, model or structure has "#" in its name, so a key can be taken apart in one way only. The braces keep
  // a key and its companion, which adds a suffix, in one cluster slot.
  const start = `${namespace === undefined ? "" : `${namespace}:`}#{${kind}:${name}`;
  return {
    connection,
    keyring,
    subject,
    keyOf: (id) => (id === undefined ? `${start}}` : `${start}#${id}}`),
    ttl: options.ttl === undefined ? "" : String(toMilliseconds(subject, options.ttl)),
  };
}

export function withCodec(declaration: Declaration, schema: Schema, encrypted?: unknown): Typed {
  const { subject, connection, keyring, hasMembers } = declaration;
  return { ...declaration, codec: new ValueCodec(subject, schema, connection.turns, keyring, encrypted, hasMembers) };
}

/** For the structures in which Redis finds a value by comparing its stored text. */
export function declareMembers(
  db: AnyDatabase,
  kind: string,
  name: string,
  options: object,
  known: string[],
): Declaration {
  if ((options as EncryptedOption<Schema> | undefined)?.encrypted) {
    throw new SchemaError(
      `The ${kind} ${name} cannot be encrypted, because Redis has to compare its members. Keep ids in it, and the secrets in an encrypted map or model`,
    );
  }
  return { ...declare(db, kind, name, options, known), hasMembers: true };
}

/** Lua for a `WriteScript` whose first argument is the TTL. */
export const RENEWING = `
local function checkRenewal(key)
  if ARGV[1] ~= '' then allowed('PEXPIRE', key, ARGV[1]) end
end
local function renew(key)
  if ARGV[1] ~= '' then redis.call('PEXPIRE', key, ARGV[1]) end
end
`;

/** The same, for one that renews after its write, and so asks the ACL first. `inChunks` stays within Lua's stack. */
export const WRITING: string = `${RENEWING}
checkRenewal(KEYS[1])
local function inChunks(command, first)
  local sum = 0
  for index = first, #ARGV, 1000 do
    sum = sum + redis.call(command, KEYS[1], unpack(ARGV, index, math.min(index + 999, #ARGV)))
  end
  return sum
end
`;

const WRITE = new WriteScript(`${WRITING}
local count = inChunks(ARGV[2], 3)
renew(KEYS[1])
return count
`);

/** Something declared once, which is global or has one instance for each id. */
export abstract class Named<Settings extends Declaration> {
  /** Its name in Redis. */
  readonly key: string;
  protected readonly settings: Settings;
  readonly #hasId: boolean;

  constructor(settings: Settings, id?: string) {
    this.settings = settings;
    this.key = settings.keyOf(id);
    this.#hasId = id !== undefined;
  }

  /**
   * The one that belongs to an id. It shares nothing but the declaration with the global one.
   *
   * @example await carts.of(userId).set("sku-1", 2)
   */
  of(id: string | number | bigint): this {
    if (this.#hasId) throw new SchemaError(`${this.key} already has an id`);
    const Same = this.constructor as new (settings: Settings, id: string) => this;
    return new Same(this.settings, toId(this.settings.subject, id));
  }

  protected send<Reply>(command: string, args: readonly string[] = [], options?: SendOptions): Promise<Reply> {
    const { key } = this;
    return this.settings.connection.sendInTurn(key, [command, key, ...args], { key, ...options });
  }
}

/** A structure that is stored at a key. */
export abstract class Structure<Settings extends Declaration = Typed> extends Named<Settings> {
  /**
   * Whether anything is stored in it.
   *
   * @example await cart.exists()
   */
  async exists(): Promise<boolean> {
    return (await this.send("EXISTS")) === 1;
  }

  /**
   * Deletes the whole structure. Returns whether it existed.
   *
   * @example await cart.clear()
   */
  async clear(): Promise<boolean> {
    return (await this.send<number>("UNLINK", this.companions)) > 0;
  }

  /**
   * Seconds until it expires, or `null` if it has no expiry or does not exist.
   *
   * @example const secondsLeft = await cart.ttl();
   */
  async ttl(): Promise<number | null> {
    const ms = await this.send<number>("PTTL");
    return ms < 0 ? null : Math.ceil(ms / 1000);
  }

  /**
   * Sets the seconds until it expires. Returns whether it exists.
   *
   * @example await cart.expire(3600)
   */
  async expire(seconds: number): Promise<boolean> {
    return (await this.send("PEXPIRE", [String(toMilliseconds(this.settings.subject, seconds))])) === 1;
  }

  /** Further keys that belong to it. They add a suffix to its key, and so share its cluster slot. */
  protected get companions(): readonly string[] {
    return [];
  }

  /** Runs a script that starts with `WRITING`, on the key and its companions. */
  protected run<Reply>(script: Script, args: readonly string[]): Promise<Reply> {
    return script.runInTurn(this.settings.connection, [this.key, ...this.companions], [this.settings.ttl, ...args]);
  }

  /** Sends a command that stores values and counts them, and restarts the TTL in the same step. */
  protected store(command: string, args: readonly string[]): Promise<number> {
    return this.settings.ttl === "" ? this.count(command, args) : this.#storeExpiring(command, args);
  }

  /** Sends a command that counts its arguments, and which Redis refuses without any. */
  protected async count(command: string, args: readonly string[]): Promise<number> {
    return args.length === 0 ? 0 : this.send(command, args);
  }

  async #storeExpiring(command: string, args: readonly string[]): Promise<number> {
    return args.length === 0 ? 0 : this.run(WRITE, [command, ...args]);
  }
}
