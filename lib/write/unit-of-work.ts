import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { ConflictError, UniqueError } from "../errors.js";
import type { UniqueConstraint } from "../model/table.js";
import { CommitSteps } from "./commit-steps.js";
import { commitScriptWith, snapshotScript } from "./scripts.js";
import { Slot } from "./slot.js";
import type { Store } from "./store.js";
import { tombstoneOf } from "./tombstones.js";

const MAX_ATTEMPTS = 250;
const USUAL_PAUSE_MS = 50;
const MAX_PAUSE_MS = 1000;
/** How many rivals a pause leaves room for. */
const ATTEMPTS_PER_PAUSE = 50;

/** A digest and a body, or "" and what the tombstone holds. */
export type Snapshot = readonly [digest: string, body: string[]];

export const ABSENT: Snapshot = ["", []];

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
  readonly #ready: Slot[] = [];
  readonly #owners = new Map<string, Promise<string | null>>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** With `known`, nothing is read. The commit still checks. */
  slot(store: Store, key: string, known?: Snapshot): Promise<Slot> {
    let slot = this.#slots.get(key);
    if (!slot) {
      slot = known ? Promise.resolve(toSlot(store, key, known)) : readSlot(store, key);
      this.#slots.set(key, slot);
      slot.then(
        (ready) => this.#ready.push(ready),
        () => {},
      );
    }
    return slot;
  }

  /** The slots that have been asked for so far. */
  slots(): Promise<Slot[]> {
    return Promise.all(this.#slots.values());
  }

  /** The slot whose new document takes a claim, if there is one. */
  takerOf(claim: string): Slot | undefined {
    return this.#ready.find((slot) => slot.written && slot.claims.has(claim));
  }

  /** The key that a claim names. The commit checks that it still does, or that there is still no such claim. */
  ownerOf({ connection }: Store, claim: string): Promise<string | null> {
    const owner = this.#owners.get(claim) ?? connection.send<string | null>(["GET", claim], { key: claim });
    this.#owners.set(claim, owner);
    return owner;
  }

  /** Returns false, having written nothing, if a document has changed since it was read. */
  async commit(): Promise<boolean> {
    const slots = await this.slots();
    if (this.#hasReadOnce && !slots[0]?.isChanged) return true;
    const claimants = claimantsOf(slots);
    const [outcome, claim, owner] = await this.#send(slots);
    if (outcome !== "taken") return outcome === undefined;

    // A claim can outlast its document if that expires, is evicted, or is changed by another program. Then it is free.
    const { slot, constraint } = claimants.get(claim as string) as Claimant;
    const holder = await this.slot(slot.store, owner as string);
    if (!holder.mayHold(claim as string)) holder.released.add(claim as string);
    else if (!slot.waive(claim as string)) throw taken(slot.store, constraint);
    return this.commit();
  }

  /** Whether the documents that were read may never have existed side by side. */
  async wasTorn(): Promise<boolean> {
    const slots = await this.slots().catch(() => []);
    const unchanged = slots.map(({ store, key, digest, original }) => new Slot(store, key, digest, original));
    return !this.#hasReadOnce && (await this.#send(unchanged).catch(() => []))[0] === "stale";
  }

  get #hasReadOnce(): boolean {
    return this.#slots.size + this.#owners.size <= 1;
  }

  async #send(slots: readonly Slot[]): Promise<string[]> {
    const owners: [string, string][] = [];
    for (const [claim, owner] of this.#owners) owners.push([claim, (await owner) ?? ""]);
    const { keys, args } = new CommitSteps(slots, owners);
    return commitScriptWith(slots[0]?.store.engine.upkeep?.lua).run(this.#connection, keys, args);
  }
}

async function readSlot(store: Store, key: string): Promise<Slot> {
  const { connection, table } = store;
  const keys = table.versioned ? [key, tombstoneOf(store, key)] : [key];
  return toSlot(store, key, await snapshotScript.run<Snapshot>(connection, keys, [table.kind]));
}

function toSlot(store: Store, key: string, [digest, body]: Snapshot): Slot {
  if (digest !== "") return new Slot(store, key, digest, body);
  const [buried = ""] = body;
  return new Slot(store, key, digest, null, /^\d+$/.test(buried) ? Number(buried) : 0);
}

interface Claimant {
  readonly slot: Slot;
  readonly constraint: UniqueConstraint;
}

function claimantsOf(slots: readonly Slot[]): Map<string, Claimant> {
  const claimants = new Map<string, Claimant>();
  for (const slot of slots) {
    for (const [claim, constraint] of slot.claims) {
      const rival = claimants.get(claim)?.slot;
      if (rival && !(rival.onlyKeepsClaims && slot.onlyKeepsClaims)) {
        if (slot.waive(claim)) continue;
        if (!rival.waive(claim)) throw taken(slot.store, constraint);
      }
      claimants.set(claim, { slot, constraint });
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
