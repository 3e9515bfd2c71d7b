import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { ConflictError, UniqueError } from "../errors.js";
import type { StorageKind, UniqueConstraint } from "../model/table.js";
import type { Expiry } from "./expiry.js";
import { commitScript, snapshotScript } from "./scripts.js";
import { Slot } from "./slot.js";
import type { Store } from "./store.js";

/** One key's part in a commit. Numbers are places in KEYS and ARGV, counted from 1. */
interface Step {
  key: number;
  kind: StorageKind;
  digest: string;
  delete: boolean;
  first?: number;
  last?: number;
  amend?: boolean;
  expiry?: Expiry["mode"];
  ms?: string;
  fieldTtls: { name: string; ms: string | undefined }[];
  claim: number[];
  release: number[];
}

const MAX_ATTEMPTS = 250;
const USUAL_PAUSE_MS = 50;
const MAX_PAUSE_MS = 1000;
/** How many rivals a pause leaves room for. */
const ATTEMPTS_PER_PAUSE = 50;

/** Runs `work` and commits what it did, starting again whenever something that it read has changed meanwhile. */
export async function atomically<Result>(
  connection: Connection,
  work: (unit: UnitOfWork) => Promise<Result>,
): Promise<Result> {
  connection.hold();
  try {
    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      const unit = new UnitOfWork(connection);
      let result: Result;
      try {
        result = await work(unit);
      } catch (error) {
        // The error may only come from a state that never was.
        if (attempt < MAX_ATTEMPTS && (await unit.wasTorn())) continue;
        throw error;
      }
      const start = attempt > 1 ? performance.now() : undefined;
      if (await unit.commit()) return result;
      // Random pauses spread out the writers that collided. The slower a round trip, the more room they need.
      const room = start === undefined ? 0 : (performance.now() - start) * ATTEMPTS_PER_PAUSE;
      const longest = Math.min(2 ** attempt, Math.max(USUAL_PAUSE_MS, room), MAX_PAUSE_MS);
      await connection.abortable(sleep(Math.random() * longest));
    }
  } finally {
    connection.release();
  }
  throw new ConflictError(
    `Nothing was written: other writers changed the same documents ${MAX_ATTEMPTS} times in a row`,
  );
}

/** Reads documents, gathers changes to them, and writes all in one script if none has changed since. */
export class UnitOfWork {
  readonly #connection: Connection;
  readonly #slots = new Map<string, Promise<Slot>>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** With `assumeAbsent` nothing is read. The commit still checks. */
  slot(store: Store, key: string, assumeAbsent = false): Promise<Slot> {
    let slot = this.#slots.get(key);
    if (!slot) {
      slot = assumeAbsent
        ? Promise.resolve(new Slot(store, key, "", null))
        : snapshotScript
            .run<[string, string[]]>(store.connection, [key], [store.table.kind])
            .then(([digest, body]) => new Slot(store, key, digest, digest === "" ? null : body));
      this.#slots.set(key, slot);
    }
    return slot;
  }

  /** Returns false, having written nothing, if a document has changed since it was read. */
  async commit(): Promise<boolean> {
    const slots = await Promise.all(this.#slots.values());
    if (slots.length <= 1 && !slots[0]?.isChanged) return true;
    const claimants = claimantsOf(slots);
    const [outcome, claim, owner] = await this.#send(slots);
    if (outcome !== "taken") return outcome === undefined;

    // A claim can outlast its document if that is evicted, or changed by another program. Then it is free.
    const { store, constraint } = claimants.get(claim as string) as Claimant;
    const holder = await this.slot(store, owner as string);
    if (holder.exists && store.claims.ofOutgoing(holder.key, holder.entry).has(claim as string))
      throw taken(store, constraint);
    holder.released.add(claim as string);
    return this.commit();
  }

  /** Whether the documents that were read may never have existed side by side. */
  async wasTorn(): Promise<boolean> {
    const slots = await Promise.all(this.#slots.values()).catch(() => []);
    const unchanged = slots.map(({ store, key, digest, original }) => new Slot(store, key, digest, original));
    return slots.length > 1 && (await this.#send(unchanged).catch(() => []))[0] === "stale";
  }

  #send(slots: readonly Slot[]): Promise<string[]> {
    const keys = new Map<string, number>();
    const placeOf = (key: string): number => keys.get(key) ?? keys.set(key, keys.size + 1).size;
    const args = [""];
    const steps = slots.map((slot) => {
      const step: Step = {
        key: placeOf(slot.key),
        kind: slot.store.table.kind,
        digest: slot.digest,
        delete: slot.deleted,
        fieldTtls: [...slot.fieldTtls].map(([name, ms]) => ({ name, ms: ms?.toString() })),
        claim: [...slot.claims.keys()].map(placeOf),
        release: [...slot.released].map(placeOf),
      };
      if (slot.expiry) Object.assign(step, { expiry: slot.expiry.mode, ms: String(slot.expiry.ms) });
      if (slot.written) {
        step.first = args.length + 1;
        for (const part of slot.written.body) args.push(part);
        Object.assign(step, { last: args.length, amend: slot.written.amend });
      }
      return step;
    });
    args[0] = JSON.stringify(steps);
    return commitScript.run(this.#connection, [...keys.keys()], args);
  }
}

interface Claimant {
  readonly store: Store;
  readonly constraint: UniqueConstraint;
}

function claimantsOf(slots: readonly Slot[]): Map<string, Claimant> {
  const claimants = new Map<string, Claimant>();
  for (const { store, claims } of slots) {
    for (const [claim, constraint] of claims) {
      if (claimants.has(claim)) throw taken(store, constraint);
      claimants.set(claim, { store, constraint });
    }
  }
  return claimants;
}

function taken(store: Store, { fields }: UniqueConstraint): UniqueError {
  return new UniqueError(
    store.table.name,
    fields.map(({ path }) => path),
  );
}
