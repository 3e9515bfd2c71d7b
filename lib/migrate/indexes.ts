import { setTimeout as sleep } from "node:timers/promises";
import type { IndexDefinition, Indexes, IndexState } from "../engine/indexes.js";
import { MigrationError } from "../errors.js";
import { findUnindexed } from "./audit.js";
import { fillIndex } from "./entries.js";
import type { Run } from "./run.js";
import type { Subject } from "./survey.js";

const MAX_POLL_MS = 100;

/** Creates an index, or takes up one that a dead process began, and waits until it holds every document. */
export async function buildIndex(run: Run, { model, store }: Subject, index: IndexDefinition): Promise<void> {
  const { indexes, upkeep } = store.engine;
  const { name } = index;
  await run.lock.confirm();
  if ((await indexes.state(name))?.ranOutOfMemory) await dropIndex(run, { model, store }, name);
  await indexes.create(index);
  if (upkeep && (await indexes.state(name))?.isScanning) {
    await fillIndex(store, (done) => run.reach({ phase: "index", model, name, done }));
    await run.lock.confirm();
    await upkeep.markBuilt(name);
  }
  const built = await untilComplete(indexes, name, ({ documents }) =>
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
    const live = await indexes.state();
    if (live?.name !== name) await dropIndex(run, { model, store }, name);
    throw error;
  }
}

export async function untilComplete(
  indexes: Indexes,
  name: string,
  onPoll: (info: IndexState) => unknown,
): Promise<IndexState> {
  for (let pause = 1; ; pause = Math.min(pause * 2, MAX_POLL_MS)) {
    const info = await indexes.state(name);
    if (!info) throw new MigrationError(`The index ${name} was dropped during the migration. Migrate again`);
    await onPoll(info);
    if (!info.isScanning) return info;
    await sleep(pause);
  }
}

export async function makeLive(run: Run, { model, store }: Subject, name: string): Promise<void> {
  await run.reach({ phase: "swap", model, name, done: 0 });
  await store.engine.indexes.makeLive(name);
}

export async function dropIndex(run: Run, { model, store }: Omit<Subject, "steps">, name: string): Promise<void> {
  await run.reach({ phase: "cleanup", model, name, done: 0 });
  await store.engine.indexes.drop(name);
}
