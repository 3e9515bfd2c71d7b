import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body } from "../codec/format.js";
import { isPlainName } from "../codec/json-format.js";
import type { Connection } from "../connection/connection.js";
import { getOwn, isPlainObject, type PlainObject } from "../model/node.js";
import { RESERVED, type StorageKind } from "../model/table.js";

/** The commands that differ between hashes and JSON. */
export interface Storage {
  /** What the `TYPE` command calls it. */
  readonly redisType: string;
  read(connection: Connection, key: string): Promise<Body | null>;
  /** Makes a reader of some parts, each given by the names that lead to it. It may return more than was asked for. */
  partReader(codec: DocumentCodec, parts: readonly (readonly string[])[]): Storage["read"];
  /** The one command that stores a body, if there is one. It must drop old fields and keep the expiry. */
  writeCommand(key: string, body: Body, isNew: boolean): string[] | undefined;
  /** The body among the fields of a search hit. */
  fromHit(fields: readonly string[]): Body | null;
  /** The part of a repaired body that has to be written. */
  amendment(before: Body, after: Body): Body;
}

const hashStorage: Storage = {
  redisType: "hash",
  read: (connection, key) =>
    connection.send<string[]>(["HGETALL", key], { key }).then((body) => (body.length > 0 ? body : null)),
  partReader({ layout, format }, parts) {
    const names = [
      ...new Set(parts.map(([property]) => property as string)),
      RESERVED,
      format.extraSource("id"),
      ...(layout.marker ? [layout.marker.source] : []),
    ];
    return async (connection, key) => {
      const values = await connection.send<(string | null)[]>(["HMGET", key, ...names], { key });
      const body = values.flatMap((value, index) => (value === null ? [] : [names[index] as string, value]));
      // Only a whole read tells a hash without these fields from no hash.
      return body.length > 0 ? body : hashStorage.read(connection, key);
    };
  },
  writeCommand: (key, body, isNew) => (isNew ? ["HSET", key, ...body] : undefined),
  fromHit: (fields) => (fields.length > 0 ? fields : null),
  amendment(before, after) {
    const pairs = (body: Body) =>
      body.flatMap((name, index) => (index % 2 ? [] : [[name, body[index + 1] as string] as const]));
    const stored = new Map(pairs(before));
    return pairs(after)
      .filter(([name, value]) => stored.get(name) !== value)
      .flat();
  },
};

const jsonStorage: Storage = {
  redisType: "ReJSON-RL",
  read: (connection, key) =>
    connection.send<string | null>(["JSON.GET", key], { key }).then((text) => (text === null ? null : [text])),
  partReader({ layout }, parts) {
    if (!parts.flat().every(isPlainName)) return jsonStorage.read;
    // With two paths or more, the reply names each one.
    const own = ["exact", "id", ...(layout.marker ? [layout.marker.name] : [])].map((name) => [RESERVED, name]);
    const paths = [...new Set([...parts, ...own].map((steps) => `$.${steps.join(".")}`))];
    return async (connection, key) => {
      const text = await connection.send<string | null>(["JSON.GET", key, ...paths], { key });
      if (text === null) return null;
      const assembled: PlainObject = {};
      for (const [path, found] of Object.entries<unknown[]>(JSON.parse(text))) {
        const steps = path.split(".").slice(1);
        const last = steps.pop() as string;
        let holder = assembled;
        for (const name of steps) {
          if (!isPlainObject(getOwn(holder, name))) holder[name] = {};
          holder = holder[name] as PlainObject;
        }
        if (found.length > 0) holder[last] = found[0];
      }
      return [JSON.stringify(assembled)];
    };
  },
  writeCommand: (key, [text]) => ["JSON.SET", key, "$", text as string],
  // A sorted search puts the sort value before the document.
  fromHit: (fields) => (fields.at(-2) === "$" ? fields.slice(-1) : null),
  amendment: (_, after) => after,
};

export const STORAGE: Readonly<Record<StorageKind, Storage>> = { hash: hashStorage, json: jsonStorage };
