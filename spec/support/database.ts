import { randomUUID } from "node:crypto";
import { createDatabase, HashModel, JsonModel, type Model } from "redis-zod-om";
import { afterAll, inject } from "vitest";
import { tableOf } from "../../lib/model/model.js";
import { connectRaw } from "./raw.js";

/** Whether the shared server has the search and JSON modules. */
export const hasModules = inject("serverName") === "modules";

const BOTH_KINDS = [
  { kind: "hash", Model: HashModel as unknown as typeof JsonModel },
  { kind: "json", Model: JsonModel },
] as const;
/** The model kinds that the server can hold, typed as one so that a suite can be written once. */
export const KINDS = (hasModules ? BOTH_KINDS : BOTH_KINDS.slice(0, 1)) as unknown as typeof BOTH_KINDS;

export const url = inject("redisUrl");

/** REDIS_ZOD_OM_TEST_CLUSTER_URL points the suite at a cluster. */
export const isCluster = inject("isCluster");

/** REDIS_ZOD_OM_TEST_ENGINE=plain runs the suite on the plain engine. */
export const engine = inject("engine");
export const isPlain = engine === "plain";
/** What `createDatabase` needs to reach the shared server. */
export const connectionOptions = { url, cluster: isCluster };

const raw = await connectRaw(url, isCluster);

/** Sends a command as another program would, past the library. */
export const redis = raw.send;
export const keysLike = raw.keysLike;

const root = `spec-${randomUUID().slice(0, 8)}`;
const opened: { close(): Promise<void> }[] = [];

const inOneSlot = () => `${root}-{${randomUUID().slice(0, 8)}}`;
export const newNamespace = () => (isCluster && isPlain ? inOneSlot() : `${root}-${randomUUID().slice(0, 8)}`);

/** For transactions, unique fields and other work on several keys. On a cluster its braces keep all keys in one slot. */
export const oneSlotNamespace = () => (isCluster ? inOneSlot() : newNamespace());

const hasUnique = (model: unknown) => model instanceof Object && tableOf(model, "a model").unique.length > 0;
const namespaceFor = (models: unknown[]) => (isCluster && models.some(hasUnique) ? oneSlotNamespace() : newNamespace());

/** A database in a namespace of its own, unless one is given. It is closed and emptied after the file's tests. */
export const open = ((options: any) => {
  const server = options.url || options.sentinel || Array.isArray(options.cluster) ? {} : connectionOptions;
  // A client of the shared cluster serves as the pattern for one to each node.
  const way = options.client ? { cluster: isCluster && options.client.options?.url === url } : server;
  const db = createDatabase({
    ...way,
    engine,
    namespace: namespaceFor(Object.values(options.models ?? {})),
    ...options,
  });
  opened.push(db);
  return db;
}) as typeof createDatabase;

/** One migrated model: its repository, and what a test needs to reach it from elsewhere. */
export async function setUp<M extends Model>(
  model: M,
  options: Omit<Parameters<typeof createDatabase>[0], "models" | "relations" | "hashTag"> = {},
) {
  const namespace = options.namespace ?? namespaceFor([model]);
  const another = () => open({ ...options, models: { docs: model }, namespace });
  const db = another();
  await db.migrate();
  const keyOf = (id: string) => `${namespace}:${model.name}:${id}`;
  return { db, docs: db.docs, namespace, keyOf, anotherClient: () => another().docs };
}

export const idsOf = (documents: readonly { id: string }[]) => documents.map(({ id }) => id);
export const sortedIds = async (query: { all(): Promise<{ id: string }[]> }) => idsOf(await query.all()).sort();
export const range = (length: number) => Array.from({ length }, (_, index) => index);

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const collected: Item[] = [];
  for await (const item of items) collected.push(item);
  return collected;
}

// The server may be somebody's own, so only what this file made is removed.
afterAll(async () => {
  await Promise.all(opened.map((db) => db.close()));
  for (const index of hasModules ? await redis("FT._LIST") : [])
    if (index.startsWith(root)) await redis("FT.DROPINDEX", index);
  const keys = await keysLike(`${root}*`);
  for (let start = 0; start < keys.length; start += 5000)
    await Promise.all(keys.slice(start, start + 5000).map((key) => redis("UNLINK", key)));
  raw.close();
});
