import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body } from "../codec/format.js";
import { isPlainName } from "../codec/json-format.js";
import { looksSealed } from "../codec/keyring.js";
import { PLAIN_NOTE } from "../codec/lookalikes.js";
import type { Connection } from "../connection/connection.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";
import { RESERVED, type StorageKind } from "../model/table.js";
import { type EditPlanner, hashEdits, jsonEdits } from "./commit-edits.js";
import { hashInScript, type InScript, jsonInScript } from "./in-script.js";
import { type MovedValues, movedInHash, movedInJson } from "./moved-values.js";
import type { ReadCommand } from "./read-each.js";
import { hashVerbatim, jsonVerbatim, type VerbatimParts } from "./verbatim.js";

/** How to read a document, or parts of one. */
export interface Reading {
  readonly command: ReadCommand;
  /** Null if there is no document, and nothing if only a whole read can tell. */
  toBody(reply: unknown): Body | null | undefined;
  /** The quick way from replies to their documents. Nothing, if one is missing or unusual, and needs `toBody`. */
  decodeAll?(keys: readonly string[], replies: readonly unknown[]): PlainObject[] | undefined;
  /** Whether a body may have an array in it, whose floats the server can print short. */
  readonly holdsArrays?: (body: Body) => boolean;
}

/** What differs between hashes and JSON. */
export interface Storage {
  /** What the `TYPE` command calls it. */
  readonly redisType: string;
  /** The type of the other kind, and what is wrong with a document that has it. */
  readonly other: { readonly redisType: string; readonly reason: string };
  /** Whether a key has fields that the server knows singly, and that can have expiries of their own. */
  readonly hasFields: boolean;
  readonly whole: Reading;
  /** All that a document is made from, which may leave out the search copies. */
  fields(codec: DocumentCodec): Reading;
  /** Each part is given by the names that lead to it. The body may hold more than was asked for. */
  parts(codec: DocumentCodec, parts: readonly (readonly string[])[], copies?: readonly string[]): Reading;
  /** Fails if the server lacks these commands. It is given a key that no document has. */
  checkServer?(connection: Connection, key: string): Promise<unknown>;
  /** The one command that stores a body, if there is one. It must drop old fields and keep the expiry. */
  writeCommand(key: string, body: Body, isNew: boolean): string[] | undefined;
  readonly edits: EditPlanner;
  readonly inScript: InScript;
  readonly moved: MovedValues;
  readonly verbatim: VerbatimParts;
}

const HASH_TYPE = "hash";
const JSON_TYPE = "ReJSON-RL";

/** `needsWhole` says that a value cannot be understood without the other fields. */
function hashFields(names: readonly string[], needsWhole?: (name: string, value: string) => boolean): Reading {
  return {
    command: ["HMGET", ...names],
    toBody(reply) {
      if (reply === null) return null;
      const body: string[] = [];
      for (let index = 0; index < names.length; index++) {
        const value = (reply as unknown[])[index];
        if (typeof value !== "string") continue;
        if (needsWhole?.(names[index] as string, value)) return undefined;
        body.push(names[index] as string, value);
      }
      return body.length > 0 ? body : undefined;
    },
  };
}

const hashStorage: Storage = {
  redisType: HASH_TYPE,
  other: { redisType: JSON_TYPE, reason: "is JSON, but the model is a HashModel" },
  hasFields: true,
  whole: { command: ["HGETALL"], toBody: (reply) => ((reply as Body).length > 0 ? (reply as Body) : null) },
  fields(codec) {
    const { format } = codec;
    const { root, managed, encrypted, hashedIds } = codec.table;
    if (root.rest || !format.hasExtras) return hashStorage.whole;
    const id = format.extraSource("id");
    // Each name costs the server time, so the note on a string that only looks encrypted is not asked for at first.
    const needsNote = (name: string, value: string): boolean =>
      looksSealed(value) && !encrypted.has(name) && name !== id;
    const names = [...root.fields.keys(), ...managed.keys(), RESERVED, ...(hashedIds ? [id] : [])];
    return {
      ...hashFields(names, needsNote),
      decodeAll: (keys, replies) => (replies.every(Array.isArray) ? codec.decodeRows(keys, replies) : undefined),
    };
  },
  parts({ layout, format, table }, parts, copies = []) {
    const own = [
      RESERVED,
      ...copies.map(format.extraSource),
      format.extraSource(PLAIN_NOTE),
      ...(table.hashedIds ? [format.extraSource("id")] : []),
      ...(layout.marker ? [layout.marker.source] : []),
    ];
    return hashFields([...new Set(parts.map(([property]) => property as string)), ...own]);
  },
  writeCommand: (key, body, isNew) => (isNew ? ["HSET", key].concat(body) : undefined),
  edits: hashEdits,
  inScript: hashInScript,
  moved: movedInHash,
  verbatim: hashVerbatim,
};

/** Puts the values of a reply to JSON.GET with several paths back in their places. */
function assemble(reply: string): string {
  const assembled: PlainObject = {};
  for (const [path, found] of Object.entries<unknown[]>(JSON.parse(reply))) {
    if (found.length === 0 && path.startsWith(`$.${RESERVED}`)) continue;
    const steps = path.split(".").slice(1);
    const last = steps.pop() as string;
    let holder = assembled;
    for (const name of steps) {
      if (!isPlainObject(getOwn(holder, name))) holder[name] = {};
      holder = holder[name] as PlainObject;
    }
    if (found.length > 0) holder[last] = found[0];
  }
  return JSON.stringify(assembled);
}

const holdsArrays = ([text]: Body): boolean => /\[-?\d/.test(text as string);

/** Texts that are parsed together are first joined, and a string has a limit. */
const MAX_JOINED_LENGTH = 2 ** 20;

function areShortTexts(replies: readonly unknown[]): replies is readonly string[] {
  let length = 0;
  for (const reply of replies) length += typeof reply === "string" ? reply.length : Number.POSITIVE_INFINITY;
  return length <= MAX_JOINED_LENGTH;
}

const jsonStorage: Storage = {
  redisType: JSON_TYPE,
  other: { redisType: HASH_TYPE, reason: "is a hash, but the model is a JsonModel" },
  hasFields: false,
  whole: { command: ["JSON.GET"], toBody: (reply) => (reply === null ? null : [reply as string]), holdsArrays },
  fields: (codec) => ({
    ...jsonStorage.whole,
    decodeAll: (keys, replies) => (areShortTexts(replies) ? codec.decodeTexts(keys, replies) : undefined),
  }),
  parts({ layout }, parts, copies = []) {
    if (!parts.flat().every(isPlainName)) return jsonStorage.whole;
    // With two paths or more, the reply names each one.
    const own = ["exact", "id", PLAIN_NOTE, ...copies, ...(layout.marker ? [layout.marker.name] : [])].map((name) => [
      RESERVED,
      name,
    ]);
    const paths = [...new Set([...parts, ...own].map((steps) => `$.${steps.join(".")}`))];
    return {
      command: ["JSON.GET", ...paths],
      toBody: (reply) => (reply === null ? null : [assemble(reply as string)]),
      holdsArrays,
    };
  },
  checkServer: (connection, key) => connection.send(["JSON.TYPE", key], { key }),
  writeCommand: (key, [text]) => ["JSON.SET", key, "$", text as string],
  edits: jsonEdits,
  inScript: jsonInScript,
  moved: movedInJson,
  verbatim: jsonVerbatim,
};

export const STORAGE: Readonly<Record<StorageKind, Storage>> = { hash: hashStorage, json: jsonStorage };
