import type { Entry } from "../codec/format.js";
import { IncompleteResultError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { type Leaf, leavesOf } from "../query/expression.js";
import { Deadline } from "../search/deadline.js";
import { needsServer, type Predicate, toPredicate } from "../search/evaluate.js";
import type { SearchPlan } from "../search/plan.js";
import { repair } from "./repair.js";
import type { Store } from "./store.js";

const MAX_REPAIRS = 20;

/** Loads documents by key and keeps those that match a query now. */
export class Matcher {
  readonly #store: Store;
  readonly #plan: SearchPlan;
  readonly #predicate: Predicate;
  readonly #serverLeaves: readonly Leaf[];
  readonly #paths: readonly string[] | undefined;
  readonly #read: ReturnType<Store["reader"]["entries"]>;

  /** With `paths`, it loads only those and the ones that the condition needs. */
  constructor(store: Store, plan: SearchPlan, paths?: readonly string[]) {
    const leaves = leavesOf(plan.where);
    this.#store = store;
    this.#plan = plan;
    this.#predicate = toPredicate(store.codec.layout, plan.where);
    this.#serverLeaves = leaves.filter(needsServer);
    const tested = leaves.flatMap((leaf) => (leaf.kind === "raw" || needsServer(leaf) ? [] : leaf.field.path));
    const defaulted = plan.searcher.attributes.flatMap(({ field, staleWithout }) =>
      staleWithout === "itself" ? field.path : [],
    );
    this.#paths = paths && [...new Set([...paths, ...tested, ...defaulted])];
    this.#read = store.reader.entries(this.#paths);
  }

  /** The document at each key, or null where it is gone or does not match. */
  async load(keys: readonly string[], repairs = 0): Promise<(PlainObject | null)[]> {
    if (keys.length === 0) return [];
    const { codec } = this.#store;
    const [entries, ...found] = await Promise.all([
      this.#read(keys),
      ...this.#serverLeaves.map((leaf) => this.#plan.keysMatching(leaf, keys)),
    ]);
    const verdicts = new Map(this.#serverLeaves.map((leaf, at) => [leaf, found[at]]));
    const deadline = new Deadline(codec.table.name, this.#plan.searcher.timeoutMs);
    const documents = keys.map((key, index) => {
      const entry = entries[index];
      if (!entry) return null;
      const document = this.#paths ? codec.decodePart(key, entry, this.#paths) : codec.decode(key, entry);
      return this.#predicate(document, (leaf) => !!verdicts.get(leaf)?.has(key), deadline) ? document : null;
    });

    // Mending these lets the next query use the index alone. The server's verdict on them was worthless, so ask again.
    const stale = keys.filter((_, index) => this.#isStale(entries[index]));
    await Promise.all(stale.map((key) => repair(this.#store, key)));
    if (stale.length === 0 || this.#serverLeaves.length === 0) return documents;
    if (repairs === MAX_REPAIRS) {
      throw new IncompleteResultError(
        `${stale[0]} keeps being rewritten without its search copies, by older code or another program`,
      );
    }
    const again = await this.load(stale, repairs + 1);
    return documents.map((document, index) => (this.#isStale(entries[index]) ? (again.shift() ?? null) : document));
  }

  #isStale(entry: Entry | null | undefined): boolean {
    return (
      !!entry &&
      this.#plan.searcher.attributes.some(({ staleWithout }) => staleWithout) &&
      this.#store.codec.isStale(entry, this.#paths)
    );
  }
}
