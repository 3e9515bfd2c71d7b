import type { Entry } from "../codec/format.js";
import { MigrationError, UniqueError } from "../errors.js";
import type { UniqueConstraint } from "../model/table.js";
import { allFinished } from "../storage/batches.js";
import { dropOrphansScript } from "../write/claim-sweep.js";
import type { Store } from "../write/store.js";
import { atomically } from "../write/unit-of-work.js";
import { blame } from "./bad-documents.js";
import type { Run } from "./run.js";
import type { Subject } from "./survey.js";
import type { BadDocument } from "./types.js";

const EXAMPLES = 5;

/** A document's claims for some constraints, even if it does not fit the schema, as between two data steps. */
export function claimsOf(
  store: Store,
  constraints: readonly UniqueConstraint[],
  key: string,
  entry: Entry,
): Map<string, UniqueConstraint> {
  return new Map([...store.claims.ofStored(key, entry)].filter(([, owner]) => constraints.includes(owner)));
}

/** Gives existing documents their claims, and fails if some share a value. */
export async function buildConstraints(run: Run, subject: Subject, names: readonly string[]): Promise<void> {
  const { claims, table } = subject.store;
  const duplicates: { fields: string[]; keys: string[] }[] = [];
  for (const constraint of table.unique) {
    const name = claims.nameOf(constraint);
    if (!names.includes(name)) continue;
    const groups = await claimAll(run, subject, constraint);
    await dropOrphans(subject.store, name);
    await run.lock.confirm();
    await claims.record(name, groups.length > 0 ? "duplicates" : "built");
    for (const keys of groups) duplicates.push({ fields: constraint.fields.map(({ path }) => path), keys });
  }
  if (duplicates.length === 0) return;
  const examples = duplicates
    .slice(0, EXAMPLES)
    .map(({ fields, keys }) => `${fields.join(" and ")} of ${keys.slice(0, EXAMPLES).join(", ")}`);
  const message = `${table.name} has ${duplicates.length} duplicated unique value(s). Mend them and migrate again: ${examples.join("; ")}`;
  throw new MigrationError(message, { duplicates });
}

export async function dropConstraint(run: Run, { model, store }: Subject, name: string): Promise<void> {
  const { claims, connection } = store;
  await run.reach({ phase: "cleanup", model, name, done: 0 });
  await deleteStrings(run, store, claims.prefixOf(name));
  await connection.send(["HDEL", claims.recordKey, name], { key: claims.recordKey });
  if ((await claims.states()).size === 0) await connection.send(["UNLINK", claims.ringKey], { key: claims.ringKey });
}

async function dropOrphans({ claims, connection }: Store, name: string): Promise<void> {
  for await (const keys of connection.scan(claims.prefixOf(name), "string"))
    await dropOrphansScript.run(connection, keys);
}

/** Deletes the library's own string keys under a prefix. */
export async function deleteStrings(run: Run, { connection }: Store, prefix: string): Promise<void> {
  for await (const keys of connection.scan(prefix, "string")) {
    await run.lock.confirm();
    await allFinished(keys.map((key) => connection.send(["UNLINK", key], { key })));
  }
}

/** Returns the groups of keys that share a value. */
async function claimAll(run: Run, { model, store }: Subject, constraint: UniqueConstraint): Promise<string[][]> {
  const losers: { key: string; wanted: string[] }[] = [];
  const unreadable: BadDocument[] = [];
  async function claim(key: string): Promise<void> {
    let wanted: string[] = [];
    try {
      await atomically(store.connection, async (unit) => {
        const slot = await unit.slot(store, key);
        wanted = slot.exists ? store.claims.claimsIn(key, slot.entry, constraint) : [];
        slot.claims = new Map(wanted.map((claim) => [claim, constraint]));
      });
    } catch (error) {
      if (!(error instanceof UniqueError) || wanted.length === 0) unreadable.push(blame(key, error));
      else losers.push({ key, wanted });
    }
  }
  let done = 0;
  for await (const keys of store.keys()) {
    await allFinished(keys.map(claim));
    done += keys.length;
    await run.reach({ phase: "constraint", model, name: constraint.name, done });
  }
  run.refuse(model, unreadable);
  const ownerOf = (claim: string): Promise<string | null> => store.connection.send(["GET", claim], { key: claim });
  const owners = await Promise.all(losers.map(({ wanted }) => Promise.all(wanted.map(ownerOf))));
  // Two documents may each hold one spelling of a value, and so lose to each other.
  const groupOf = new Map<string, Set<string>>();
  for (const [at, { key }] of losers.entries()) {
    const sharers = [...(owners[at] ?? []).filter((owner) => owner !== null), key];
    const group = sharers.map((sharer) => groupOf.get(sharer)).find((known) => known) ?? new Set<string>();
    for (const sharer of sharers) groupOf.set(sharer, group.add(sharer));
  }
  return [...new Set(groupOf.values())].map((keys) => [...keys].sort());
}
