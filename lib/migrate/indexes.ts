import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { replyOf } from "../connection/script.js";
import type { IndexDefinition } from "../engine/search/definition.js";
import { type IndexInfo, readIndexInfo } from "../engine/search/index-info.js";
import { MigrationError, MissingIndexError } from "../errors.js";
import { findUnindexed } from "./audit.js";
import type { Run } from "./run.js";
import type { Subject } from "./survey.js";

const MAX_POLL_MS = 100;

/** Creates an index, or takes up one that a dead process began, and waits until it holds every document. */
export async function buildIndex(run: Run, { model, store }: Subject, index: IndexDefinition): Promise<void> {
  const { connection } = store;
  const { name } = index;
  await run.lock.confirm();
  if ((await readIndexInfo(connection, name))?.ranOutOfMemory) await dropIndex(run, { model, store }, name);
  await connection.send(["FT.CREATE", name, ...index.arguments]).catch((error) => {
    if (!/already exists/i.test(replyOf(error))) throw error;
  });
  const built = await untilComplete(connection, name, ({ documents }) =>
    run.reach({ phase: "index", model, name, done: documents }),
  );
  if (built.ranOutOfMemory) {
    await dropIndex(run, { model, store }, name);
    throw new MigrationError(`The server ran out of memory while it indexed ${model}. Free some, and migrate again`);
  }
  const unindexed = await findUnindexed(store, built);
  try {
    run.refuse(model, unindexed);
  } catch (error) {
    const live = await readIndexInfo(connection, store.index.alias);
    if (live?.name !== name) await dropIndex(run, { model, store }, name);
    throw error;
  }
}

export async function untilComplete(
  connection: Connection,
  nameOrAlias: string,
  onPoll: (info: IndexInfo) => unknown,
): Promise<IndexInfo> {
  for (let pause = 1; ; pause = Math.min(pause * 2, MAX_POLL_MS)) {
    const info = await readIndexInfo(connection, nameOrAlias);
    if (!info) throw new MigrationError(`The index ${nameOrAlias} was dropped during the migration. Migrate again`);
    await onPoll(info);
    if (!info.isScanning) return info;
    await sleep(pause);
  }
}

export async function makeLive(run: Run, { model, store }: Subject, name: string): Promise<void> {
  await run.reach({ phase: "swap", model, name, done: 0 });
  await store.connection.send(["FT.ALIASUPDATE", store.index.alias, name]);
}

/** Never with `DD`, which would delete the documents. */
export async function dropIndex(run: Run, { model, store }: Omit<Subject, "steps">, name: string): Promise<void> {
  await run.reach({ phase: "cleanup", model, name, done: 0 });
  await store.connection.send(["FT.DROPINDEX", name]).catch((error) => {
    if (!(error instanceof MissingIndexError)) throw error;
  });
}
