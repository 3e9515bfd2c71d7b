import type { Body } from "../codec/format.js";
import type { StorageKind } from "../model/table.js";
import type { CommitEdits, Range } from "../storage/commit-edits.js";
import { checkFieldTtl, type Expiry } from "./expiry.js";
import { feedFieldsOf } from "./feed-entry.js";
import type { Slot } from "./slot.js";
import { tombstoneOf } from "./tombstones.js";

/** One key's part in a commit. Keys are given by their places in KEYS. Places count from 1. */
interface Step extends CommitEdits {
  key: number;
  kind: StorageKind;
  digest: string;
  delete: boolean;
  expiry?: Expiry["mode"];
  ms?: string;
  fieldTtls: { name: string; ms: string | undefined }[];
  claim: number[];
  onlyKeepsClaims: boolean;
  release: number[];
  ring?: number;
  tombstone?: { key: number; seen: number | undefined; version: string };
  change?: { feed: number; maxLength: string; fields: Range };
  index?: { keys: number[]; args: Range; isUnchanged: boolean };
}

/** A field whose time is up goes within the commit. */
function withoutExpired(body: Body | null, fieldTtls: Step["fieldTtls"]): Body | null {
  const expired = new Set(fieldTtls.filter(({ ms }) => Number(ms) <= 0).map(({ name }) => name));
  return body && expired.size > 0 ? body.filter((_, at) => !expired.has(body[at - (at % 2)] as string)) : body;
}

/** The keys and arguments of the commit script. It refuses what the server would refuse only after the first write. */
export class CommitSteps {
  readonly args: string[] = [""];
  readonly #places = new Map<string, number>();

  /** `owners` has the claims that were looked up, each with its owner then, or "". */
  constructor(slots: readonly Slot[], owners: readonly (readonly [claim: string, owner: string])[]) {
    const steps = slots.map((slot) => this.#stepOf(slot));
    const lookups = owners.map(([claim, owner]) => ({ claim: this.#placeOf(claim), owner }));
    this.args[0] = JSON.stringify({ steps, lookups });
  }

  get keys(): string[] {
    return [...this.#places.keys()];
  }

  #stepOf(slot: Slot): Step {
    const { store, key, expiry, written } = slot;
    const { table, claims, codec, storage } = store;
    for (const [name, ms] of slot.fieldTtls) checkFieldTtl(table, name, ms);
    const step: Step = {
      key: this.#placeOf(key),
      kind: table.kind,
      digest: slot.digest,
      delete: slot.deleted,
      fieldTtls: [...slot.fieldTtls].map(([name, ms]) => ({ name, ms: ms?.toFixed() })),
      claim: [...slot.claims.keys()].map((claim) => this.#placeOf(claim)),
      onlyKeepsClaims: slot.onlyKeepsClaims,
      release: slot.claimsToRelease().map((claim) => this.#placeOf(claim)),
    };
    if (expiry) Object.assign(step, { expiry: expiry.mode, ms: expiry.ms.toFixed() });
    if (written)
      Object.assign(
        step,
        storage.edits(codec, written, slot, (parts) => this.#rangeOf(parts)),
      );
    if (step.claim.length > 0) step.ring = this.#placeOf(claims.ringKey);
    if (table.versioned && slot.movesVersionOrExpiry) {
      const seen = slot.original ? undefined : slot.buriedVersion;
      step.tombstone = { key: this.#placeOf(tombstoneOf(store, key)), seen, version: String(slot.lastVersion) };
    }
    const fields = feedFieldsOf(slot);
    if (fields && store.feed)
      step.change = {
        feed: this.#placeOf(store.feed.key),
        maxLength: String(table.feedLength),
        fields: this.#rangeOf(fields),
      };
    const { upkeep } = store.engine;
    if (upkeep && slot.isChanged)
      step.index = {
        keys: upkeep.keys.map((own) => this.#placeOf(own)),
        args: this.#rangeOf(upkeep.argumentsFor(key, withoutExpired(written ?? slot.body, step.fieldTtls))),
        isUnchanged: slot.keepsValues && slot.fieldTtls.size === 0,
      };
    return step;
  }

  #placeOf(key: string): number {
    return this.#places.get(key) ?? this.#places.set(key, this.#places.size + 1).size;
  }

  #rangeOf(parts: readonly string[]): Range {
    const first = this.args.length + 1;
    for (const part of parts) this.args.push(part);
    return [first, this.args.length];
  }
}
