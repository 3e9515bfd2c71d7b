import type { Entry } from "../codec/format.js";
import { type Attribute, isShortcut } from "../codec/layout.js";
import { isUnreadable } from "../codec/readable.js";
import { salvage, salvagePaths } from "../codec/salvage.js";
import { lacksCopies, wrongCopy } from "../codec/staleness.js";
import { IncompleteResultError } from "../errors.js";
import type { PlainObject } from "../model/node.js";
import { decide, isJudgedByServer, type Leaf, leavesOf } from "../query/expression.js";
import { findUnedited } from "../storage/unedited-texts.js";
import { Deadline } from "../text/deadline.js";
import type { Store } from "../write/store.js";
import { type Predicate, toPredicate } from "./evaluate.js";
import type { Run } from "./run.js";

const MAX_REPAIRS = 20;

/** A stored document on its way through the matcher. */
interface Candidate {
  readonly key: string;
  readonly entry: Entry;
  /** Unset if it does not fit the schema, which `error` then says. */
  readonly document?: PlainObject;
  readonly error?: unknown;
}

/** For each leaf that the client cannot judge alone, the keys that meet it. */
type Verdicts = ReadonlyMap<Leaf, Set<string>>;

/**
 * What the documents are for. As `results`, a text that is not wanted is checked on the server, to spare fetching it,
 * and `withTexts` fetches it after all. `values` are for counts, groups and orders, which go by the index in any case.
 */
type Purpose = "results" | "withTexts" | "values";

/** It is told of each match, with the server's verdicts on it. */
type Observer = (key: string, document: PlainObject, serverSays: (leaf: Leaf) => boolean) => void;

/** Loads documents by key and keeps those that match a query now. */
export class Matcher {
  readonly #store: Store;
  readonly #run: Run;
  readonly #predicate: Predicate;
  readonly #serverLeaves: readonly Leaf[];
  /** The texts that the server's verdicts rest on: those that are fetched with their copies, and the others. */
  readonly #texts: readonly Attribute[];
  readonly #unfetched: readonly Attribute[];
  readonly #purpose: Purpose;
  readonly #onMatch: Observer | undefined;
  #fetching: Matcher | undefined;
  readonly #wanted: readonly string[] | undefined;
  readonly #paths: readonly string[] | undefined;
  #read: ReturnType<Store["reader"]["entries"]> | undefined;

  /** With `paths`, it loads only those and the ones that the condition needs. */
  constructor(run: Run, paths?: readonly string[], purpose: Purpose = "results", onMatch?: Observer) {
    this.#onMatch = onMatch;
    const { store, state } = run;
    const { layout } = store.codec;
    const leaves = leavesOf(state.where);
    this.#store = store;
    this.#run = run;
    this.#predicate = toPredicate(layout, state.where);
    this.#serverLeaves = [...new Set(leaves.filter(isJudgedByServer))];
    const judged = leaves.flatMap((leaf) => (leaf.kind === "words" && layout.text.get(leaf.field.path)) || []);
    const byClient = leaves.flatMap((leaf) => (leaf.kind === "raw" || isJudgedByServer(leaf) ? [] : leaf.field.path));
    const isFetched = ({ field }: Attribute): boolean =>
      !paths || purpose === "withTexts" || paths.includes(field.path) || byClient.includes(field.path);
    this.#texts = [...new Set(judged)].filter(isFetched);
    this.#unfetched = [...new Set(judged)].filter((attribute) => !isFetched(attribute));
    this.#purpose = purpose;
    const tested = [...byClient, ...this.#texts.map(({ field }) => field.path)];
    const defaulted = run.selection.attributes.flatMap(({ field, staleWithout }) =>
      staleWithout === "itself" ? field.path : [],
    );
    this.#wanted = paths;
    this.#paths = paths && [...new Set([...paths, ...tested, ...defaulted])];
  }

  /** Whether documents have to come with their search copies, for `confirm`. */
  get needsCopies(): boolean {
    return this.#texts.length > 0;
  }

  /**
   * Whether documents that the index found, at the moment at which they were read, do match. They may not, if another
   * program has changed a value and left its search copy.
   */
  confirm(documents: readonly PlainObject[], entries: readonly Entry[]): boolean {
    const { codec } = this.#store;
    const deadline = this.#deadline();
    if (this.#serverLeaves.length === 0)
      return documents.every((document) => this.#predicate(document, () => true, deadline));
    return documents.every((document, at) => {
      if (this.needsCopies && wrongCopy(codec, entries[at] as Entry, document, this.#texts)) return false;
      const judge = (leaf: Leaf): boolean | undefined =>
        isJudgedByServer(leaf) ? undefined : toPredicate(codec.layout, leaf)(document, () => true, deadline);
      return decide(this.#run.state.where, judge) !== false;
    });
  }

  /** The document at each key, or null where it is gone or does not match. */
  async load(keys: readonly string[], repairs = 0): Promise<(PlainObject | null)[]> {
    if (keys.length === 0) return [];
    this.#read ??= this.#store.reader.entries(
      this.#paths,
      this.#texts.flatMap(({ copy }) => copy ?? []),
    );
    const reading = this.#read(keys);
    // A verdict from before another query's repair must not meet the document from after it.
    if (this.#run.hasMetStale) await reading;
    const checksOnServer = this.#purpose === "results" && this.#unfetched.some(({ copy }) => copy !== undefined);
    const [entries, unedited, ...found] = await Promise.all([
      reading,
      checksOnServer ? findUnedited(this.#store, this.#unfetched, keys) : undefined,
      ...this.#serverLeaves.map((leaf) => this.#run.selection.keysMatching(leaf, keys)),
    ]);
    const verdicts: Verdicts = new Map(this.#serverLeaves.map((leaf, at) => [leaf, found[at] as Set<string>]));
    const candidates = entries.map((entry, at) => entry && this.#decode(keys[at] as string, entry));

    if (this.#unfetched.length > 0) return this.#withoutTexts(candidates, verdicts, unedited);

    // Mending these lets the next query use the index alone. The server's verdict on them was worthless.
    const stale = candidates.filter((candidate) => candidate !== null).filter((candidate) => this.#isStale(candidate));
    const left = await this.#run.mender.mend(stale.map(({ key }) => key));
    const doubted = this.#serverLeaves.length > 0 ? stale : [];
    const mended = doubted.map(({ key }) => key).filter((key) => !left.has(key));
    if (mended.length > 0 && repairs === MAX_REPAIRS) {
      throw new IncompleteResultError(
        `${mended[0]} keeps being rewritten without its search copies, by older code or another program`,
      );
    }
    const [again] = await Promise.all([
      this.load(mended, repairs + 1),
      this.#judgeUnindexed(
        doubted.filter(({ key }) => left.has(key)),
        verdicts,
      ),
    ]);
    const reloaded = new Map(mended.map((key, at) => [key, again[at] ?? null]));
    const deadline = this.#deadline();
    return candidates.map((candidate) => {
      if (!candidate) return null;
      if (reloaded.has(candidate.key)) return reloaded.get(candidate.key) ?? null;
      return this.#ifMatching(candidate, verdicts, left.has(candidate.key), deadline);
    });
  }

  /** Settles what it can, and hands the documents whose texts are in doubt to a matcher that fetches them. */
  async #withoutTexts(
    candidates: readonly (Candidate | null)[],
    verdicts: Verdicts,
    unedited: ReadonlySet<string> | undefined,
  ): Promise<(PlainObject | null)[]> {
    const deadline = this.#deadline();
    const doubted: string[] = [];
    const settled = candidates.map((candidate) => {
      if (!candidate) return null;
      const document = this.#isStale(candidate) ? undefined : this.#ifMatching(candidate, verdicts, false, deadline);
      if (document === null || (document && unedited?.has(candidate.key) !== false)) return document;
      doubted.push(candidate.key);
      return undefined;
    });
    this.#fetching ??= new Matcher(this.#run, this.#wanted, "withTexts", this.#onMatch);
    const fetched = await this.#fetching.load(doubted);
    return settled.map((document) => (document === undefined ? (fetched.shift() ?? null) : document));
  }

  #deadline(): Deadline {
    return new Deadline(this.#store.table.name, this.#run.timeoutMs);
  }

  #decode(key: string, entry: Entry): Candidate {
    const { codec } = this.#store;
    try {
      return {
        key,
        entry,
        document: this.#paths ? codec.decodePart(key, entry, this.#paths) : codec.decode(key, entry),
      };
    } catch (error) {
      if (isUnreadable(error)) return { key, entry, error };
      throw error;
    }
  }

  #isStale({ entry, document }: Candidate): boolean {
    const { codec } = this.#store;
    if (!this.#run.selection.attributes.some((used) => used.staleWithout && !isShortcut(used))) return false;
    return (
      lacksCopies(codec.layout, entry, this.#paths) || (!!document && !!wrongCopy(codec, entry, document, this.#texts))
    );
  }

  /** Puts the client's own verdicts on words in place of the server's, for documents that could not be repaired. */
  async #judgeUnindexed(candidates: readonly Candidate[], verdicts: Verdicts): Promise<void> {
    if (candidates.length === 0) return;
    const { codec } = this.#store;
    const judging = [...verdicts].map(async ([leaf, keys]) => {
      if (leaf.kind !== "words") return;
      const documents = candidates.map(
        ({ key, entry, document }) => document ?? salvage(codec, key, entry, leaf.field) ?? {},
      );
      const outcomes = await this.#run.selection.judgeWords(leaf, documents);
      for (const [at, { key }] of candidates.entries()) outcomes[at] ? keys.add(key) : keys.delete(key);
    });
    await Promise.all(judging);
  }

  #ifMatching(candidate: Candidate, verdicts: Verdicts, isUnindexed: boolean, deadline: Deadline): PlainObject | null {
    const serverSays = (leaf: Leaf): boolean => !!verdicts.get(leaf)?.has(candidate.key);
    const document = this.#judge(candidate, serverSays, isUnindexed, deadline);
    if (document) this.#onMatch?.(candidate.key, document, serverSays);
    return document;
  }

  #judge(
    { key, entry, document, error }: Candidate,
    serverSays: (leaf: Leaf) => boolean,
    isUnindexed: boolean,
    deadline: Deadline,
  ): PlainObject | null {
    if (document && !isUnindexed) return this.#predicate(document, serverSays, deadline) ? document : null;

    const { codec } = this.#store;
    const verdict = decide(this.#run.state.where, (leaf) => {
      if (leaf.kind === "raw") return isUnindexed ? undefined : serverSays(leaf);
      const known = document ?? salvage(codec, key, entry, leaf.field);
      return known && toPredicate(codec.layout, leaf)(known, serverSays, deadline);
    });
    if (verdict === false) return null;
    if (verdict && document) return document;
    // What the caller wants of it may be readable.
    if (verdict && this.#wanted) {
      const values = this.#purpose === "values" ? salvagePaths(codec, key, entry, this.#wanted) : undefined;
      return values ?? codec.decodePart(key, entry, this.#wanted);
    }
    throw (
      error ??
      new IncompleteResultError(
        `A raw condition cannot judge ${key}, which lacks its search copies and cannot be repaired from here. Run db.migrate({ finalize: true })`,
      )
    );
  }
}
