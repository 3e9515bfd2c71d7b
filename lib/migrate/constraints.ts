import { MigrationError, UniqueError } from "../errors.js";
import type { UniqueConstraint } from "../model/table.js";
import { allFinished } from "../repository/batches.js";
import type { Store } from "../repository/store.js";
import { atomically } from "../repository/unit-of-work.js";

/** Gives existing documents their claims for each new unique constraint, and removes the claims of dropped ones. */
export async function migrateConstraints(store: Store): Promise<void> {
  const { claims, table, connection } = store;
  const states = await claims.states();
  const duplicates: { fields: string[]; keys: string[] }[] = [];
  for (const constraint of table.unique) {
    if (states.get(claims.nameOf(constraint)) === "built") continue;
    const groups = await claimAll(store, constraint);
    await claims.record(claims.nameOf(constraint), groups.length > 0 ? "duplicates" : "built");
    for (const keys of groups) duplicates.push({ fields: constraint.fields.map(({ path }) => path), keys });
  }
  for (const name of states.keys()) {
    if (table.unique.some((constraint) => claims.nameOf(constraint) === name)) continue;
    for await (const keys of connection.scan(claims.prefixOf(name), "string")) {
      await Promise.all(keys.map((key) => connection.send(["UNLINK", key], { key })));
    }
    await connection.send(["HDEL", claims.recordKey, name], { key: claims.recordKey });
  }
  if (duplicates.length === 0) return;
  const examples = duplicates
    .slice(0, 5)
    .map(({ fields, keys }) => `${fields.join(" and ")} of ${keys.slice(0, 5).join(", ")}`);
  const message = `${table.name} has ${duplicates.length} duplicated unique value(s). Mend them and migrate again: ${examples.join("; ")}`;
  throw new MigrationError(message, { duplicates });
}

/** Returns the groups of keys that share a value. */
async function claimAll(store: Store, constraint: UniqueConstraint): Promise<string[][]> {
  const losers = new Map<string, string[]>();
  async function claim(key: string): Promise<void> {
    let wanted: string | undefined;
    try {
      await atomically(store.connection, async (unit) => {
        const slot = await unit.slot(store, key);
        const held = slot.exists ? store.claims.ofEntry(key, slot.entry) : [];
        slot.claims = new Map([...held].filter(([, owner]) => owner === constraint));
        [wanted] = slot.claims.keys();
      });
    } catch (error) {
      if (!(error instanceof UniqueError) || wanted === undefined) throw error;
      losers.set(wanted, [...(losers.get(wanted) ?? []), key]);
    }
  }
  for await (const keys of store.keys()) await allFinished(keys.map(claim));
  const groups = [...losers].map(async ([key, others]) => {
    const owner = await store.connection.send<string | null>(["GET", key], { key });
    return [...(owner === null ? [] : [owner]), ...others].sort();
  });
  return Promise.all(groups);
}
