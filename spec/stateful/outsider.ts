import type { Fields, ForeignField, Shape } from "./scenario.js";
import type { OwnServer } from "./server.js";

/** As a hash field, or as JSON text. */
export const FOREIGN: Record<ForeignField, Buffer> = {
  foreignBytes: Buffer.from([0xff, 0x00, 0xc3, 0x28]),
  foreignInteger: Buffer.from("1541815603606036481"),
  foreignText: Buffer.from('{"from":["elsewhere",null,[]]}'),
};

/** Another program, which uses plain commands. */
export function outsider({ redis }: OwnServer, namespace: string, { kind }: Shape) {
  const keyOf = (id: string) => `${namespace}:item:${id}`;
  const textOf = (value: unknown) => (kind === "hash" ? String(value) : JSON.stringify(value));
  const set = (id: string, field: string, text: string | Buffer) =>
    kind === "hash" ? redis("HSET", keyOf(id), field, text) : redis("JSON.SET", keyOf(id), `$.${field}`, text);

  async function read(id: string, field: string): Promise<Buffer | null> {
    if (kind === "hash") return redis("HGET", keyOf(id), field);
    const matches: Buffer | null = await redis("JSON.GET", keyOf(id), `$.${field}`);
    return matches && matches.length > "[]".length ? matches.subarray(1, -1) : null;
  }

  return {
    delete: async (id: string) => (await redis("DEL", keyOf(id))) === 1,
    /** The position of the newest entry in the change feed, which is the only stream. */
    async endOfFeed(): Promise<string | undefined> {
      const [, [key]] = await redis("SCAN", "0", "COUNT", "10000", "TYPE", "stream");
      return key && String((await redis("XREVRANGE", key, "+", "-", "COUNT", "1"))[0][0]);
    },
    async addForeign(id: string, field: ForeignField) {
      await set(id, field, FOREIGN[field]);
    },
    async edit(id: string, fields: Fields) {
      for (const [field, value] of Object.entries(fields)) await set(id, field, textOf(value));
    },
    async replace(id: string, fields: Fields) {
      await redis("DEL", keyOf(id));
      if (kind === "json") await redis("JSON.SET", keyOf(id), "$", JSON.stringify(fields));
      else await redis("HSET", keyOf(id), ...Object.entries(fields).flat().map(String));
    },
    /** One character for each byte. */
    async readForeign(id: string) {
      const found = await Promise.all(
        Object.keys(FOREIGN).map(async (field) => [field, await read(id, field)] as const),
      );
      return Object.fromEntries(found.flatMap(([field, bytes]) => (bytes ? [[field, bytes.toString("latin1")]] : [])));
    },
  };
}
