import { ConflictError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { refusal } from "../model/parse.js";
import { snapshot } from "../model/snapshot.js";
import { stageSave } from "../write/changes.js";
import { readWriteOptions, toDraft, type WriteOptions } from "../write/draft.js";
import { amongCallers, type Callers } from "../write/loads.js";
import type { Store } from "../write/store.js";
import { ABSENT, UnitOfWork } from "../write/unit-of-work.js";
import type { Access } from "./documents.js";

/** Each call reads for itself, since a load that is under way may be older than a write. Only misses share one. */
export async function readThrough(
  store: Store,
  access: Access,
  id: unknown,
  loader: (id: string) => unknown,
  givenOptions: WriteOptions | undefined,
): Promise<PlainObject | null> {
  const options = snapshot(givenOptions);
  const key = store.keyOf(id);
  readWriteOptions(store, options);

  async function load(isDeleted: () => boolean): Promise<PlainObject | null> {
    const loaded = (await loader(String(id))) as PlainObject | null | undefined;
    if (loaded == null) return null;
    const draft = await toDraft(store, { id, ...loaded }, options, true);
    if (draft.key !== key) throw refusal(store.table.name, ["id"], "the loader returned a document with another id");
    // Staging fills in the managed and computed fields. It is never committed.
    if (isDeleted()) return stageSave(await new UnitOfWork(store.connection).slot(store, key, ABSENT), draft);
    try {
      return await access.save(() => draft);
    } catch (error) {
      // A write that landed while the loader ran is newer than what it loaded.
      const newer = error instanceof ConflictError && (await access.read(key));
      if (newer) return newer;
      throw error;
    }
  }

  function startLoad(callers: Callers): Promise<PlainObject | null> {
    const isCurrent = (): boolean => callers.loads.get(store) === loading;
    const loading: Promise<PlainObject | null> = store.connection
      .holding(() => load(() => callers.isDeleted || !isCurrent()))
      .finally(() => isCurrent() && callers.loads.delete(store));
    callers.loads.set(store, loading);
    return loading;
  }

  return amongCallers(
    store,
    key,
    async (callers) => (await access.read(key)) ?? loadFor(store, callers) ?? startLoad(callers),
  );
}

/** A scope is made for each request, so equal ones share a load. */
function loadFor({ scope, connection }: Store, { loads }: Callers): Promise<PlainObject | null> | undefined {
  const isAlike = (other: Store): boolean =>
    other.connection.signal === connection.signal && (scope?.equals(other.scope) ?? !other.scope);
  return [...loads].find(([other]) => isAlike(other))?.[1];
}
