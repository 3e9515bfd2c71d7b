import { decodeValue } from "../codec/decode.js";
import { encodeValue } from "../codec/encode.js";
import { type Keyring, looksSealed } from "../codec/keyring.js";
import { Misfit, toJsonText, type Wire, type WireObject } from "../codec/wire.js";
import type { Turns } from "../connection/turns.js";
import { ASYNC_HOOK, PLAIN_SCHEMA } from "../connection/user-code.js";
import { DecryptionError, SchemaError } from "../errors.js";
import { isAsyncSchema } from "../model/checks.js";
import { describeSchema, isZodSchema } from "../model/describe.js";
import { memberNode, resolve } from "../model/members.js";
import { isPlainObject, type SchemaNode } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import { canonical } from "./canonical.js";

/** The key, then the field of a map. An encrypted value opens only in the place where it was written. */
export type Place = readonly [key: string, ...field: string[]];

/** Between one structure's values and the JSON text that Redis holds. Does no I/O. */
export class ValueCodec {
  readonly #subject: string;
  readonly #node: SchemaNode;
  readonly #keyring: Keyring | undefined;
  readonly #encrypted: boolean | readonly string[];
  readonly #turns: Turns;
  readonly #hasMembers: boolean;
  #isAsync: boolean;

  constructor(
    subject: string,
    schema: unknown,
    turns: Turns,
    keyring?: Keyring,
    encrypted: unknown = false,
    hasMembers = false,
  ) {
    if (!isZodSchema(schema)) throw new SchemaError(`The ${subject} needs a Zod 4 schema for its values`);
    this.#subject = subject;
    this.#node = describeSchema(schema, subject);
    this.#isAsync = isAsyncSchema(this.#node.schema);
    this.#turns = turns;
    this.#hasMembers = hasMembers;
    this.#keyring = keyring;
    this.#encrypted = checkEncrypted(subject, this.#node, encrypted);
    if (this.#encrypted && !keyring)
      throw new SchemaError(`The ${subject} is encrypted: pass \`encryption\` to createDatabase`);
  }

  /** Validates and encodes every input, then calls `send`, whose command keeps this call's turn on `key`. */
  write<Reply>(key: string, inputs: readonly unknown[], send: Send<Reply>, fields?: readonly string[]): Promise<Reply> {
    const placeOf = (index: number): Place => (fields ? [key, fields[index] as string] : [key]);
    return this.#encode(key, inputs, send, (wire, index) => this.#seal(wire, placeOf(index)));
  }

  /** Like `write`, in the form in which equal values have equal text. */
  members<Reply>(key: string, inputs: readonly unknown[], send: Send<Reply>): Promise<Reply> {
    return this.#encode(key, inputs, send, (wire) => toJsonText(canonical(this.#node, wire)));
  }

  read<Output>(text: string, place: Place, subject?: string): Output {
    try {
      return decodeValue(this.#node, this.#open(text, place)) as Output;
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      throw error.toError(`${subject ?? `The value at ${place.join(", field ")}`} does not fit the schema`, place[0]);
    }
  }

  async #encode<Reply>(
    key: string,
    inputs: readonly unknown[],
    send: Send<Reply>,
    toText: (wire: Wire, index: number) => string,
  ): Promise<Reply> {
    const finish = (outputs: readonly unknown[]): Promise<Reply> =>
      send(outputs.map((output, index) => toText(this.#toWire(output), index)));
    if (this.#isAsync)
      return this.#turns.afterValidation(key, ASYNC_HOOK, () => Promise.all(this.#parse(inputs)), finish);
    const outputs = this.#parse(inputs);
    if (!outputs.some((output) => output instanceof Promise)) return finish(outputs);
    return this.#turns.afterValidation(key, PLAIN_SCHEMA, () => Promise.all(outputs), finish);
  }

  #parse(inputs: readonly unknown[]): unknown[] {
    const parse = parserFor(this.#node);
    return inputs.map((input) => {
      try {
        const output = parse(input, this.#subject);
        this.#isAsync ||= output instanceof Promise;
        return output;
      } catch (error) {
        // Thrown at once, it would leave the failures of earlier asynchronous parses unhandled.
        return Promise.reject(error);
      }
    });
  }

  #toWire(output: unknown): Wire {
    try {
      if (output === undefined) throw new Misfit("undefined cannot be stored");
      return encodeValue(this.#node, output);
    } catch (error) {
      throw error instanceof Misfit ? error.toError(`Invalid ${this.#subject}`) : error;
    }
  }

  #seal(wire: Wire, place: Place): string {
    const keyring = this.#keyring as Keyring;
    if (this.#encrypted === true) return keyring.seal(toJsonText(wire), place);
    let text = toJsonText(this.#mapSecrets(wire, (item, name) => keyring.seal(toJsonText(item), [...place, name])));
    // The same string in another JSON spelling, by which a read tells it from an encrypted value.
    for (const [, value] of this.#lookalikes(wire)) text = text.replaceAll(`"${value}"`, `"\\u0065${value.slice(1)}"`);
    return text;
  }

  #open(text: string, place: Place): Wire {
    const keyring = this.#keyring as Keyring;
    if (this.#encrypted === true) return parseJson(keyring.open(text, place));
    // No JSON starts like this. The value is sound, and must not be taken for an invalid one.
    if (text.startsWith("enc1:"))
      throw new DecryptionError(`A value of the ${this.#subject} is encrypted. Declare it with \`encrypted: true\``);
    const wire = parseJson(text);
    for (const [name, value] of this.#lookalikes(wire)) {
      const isRead = memberNode(resolve(this.#node, wire), name) !== undefined;
      if (isRead && text.includes(`"${value}"`) && !this.#keyring?.disowns(value, [...place, name]))
        throw new DecryptionError(
          `The field ${name} of the ${this.#subject} is encrypted. List it under \`encrypted\``,
        );
    }
    return this.#mapSecrets(wire, (item, name) => parseJson(keyring.open(item, [...place, name])));
  }

  /** The top-level fields that look encrypted, although this declaration has them plain. */
  #lookalikes(wire: Wire): [name: string, value: string][] {
    if (this.#hasMembers || !isPlainObject(wire)) return [];
    const listed = typeof this.#encrypted === "boolean" ? [] : this.#encrypted;
    return Object.entries(wire).filter(
      (field): field is [string, string] => looksSealed(field[1]) && !listed.includes(field[0]),
    );
  }

  #mapSecrets(wire: Wire, convert: (item: Wire, name: string) => Wire): Wire {
    if (typeof this.#encrypted === "boolean" || !isPlainObject(wire)) return wire;
    const result = { ...(wire as WireObject) };
    for (const name of this.#encrypted)
      if (Object.hasOwn(result, name)) result[name] = convert(result[name] as Wire, name);
    return result;
  }
}

type Send<Reply> = (texts: string[]) => Promise<Reply>;

function parseJson(text: string): Wire {
  try {
    return JSON.parse(text);
  } catch {
    throw new Misfit("is not JSON");
  }
}

function checkEncrypted(subject: string, node: SchemaNode, encrypted: unknown): boolean | readonly string[] {
  if (typeof encrypted === "boolean") return encrypted;
  if (!Array.isArray(encrypted) || encrypted.length === 0)
    throw new SchemaError(`\`encrypted\` of the ${subject} must be true, or a list of top-level fields`);
  const shapes = node.type === "variants" ? [...node.options.values()] : [node];
  for (const name of encrypted) {
    if (!shapes.some((shape) => shape.type === "object" && shape.fields.has(name)))
      throw new SchemaError(`The ${subject} has no top-level field "${String(name)}" to encrypt`);
  }
  return [...new Set<string>(encrypted)];
}
