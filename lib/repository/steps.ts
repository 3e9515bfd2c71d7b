import { ConflictError, RedisOmError } from "../errors.js";
import type { Draft } from "../write/draft.js";

/** Runs the operations on each key in the order of their calls, whether or not the caller awaits them. */
export class Steps {
  readonly #lastByKey = new Map<string, Promise<unknown>>();
  readonly #writes: Promise<unknown>[] = [];
  readonly #inUserCode = new Set<string>();
  /** Settles when each call so far has its place, which for a save may be after an asynchronous schema has run. */
  #allPlaced: Promise<unknown> | undefined;
  #lastLookup: Promise<unknown> | undefined;
  #closed = false;

  onKey<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
    this.#check(key);
    if (!this.#allPlaced) return this.#place(key, step);
    return this.#afterEarlierCalls(Promise.resolve(), () => this.#place(key, step));
  }

  /** For a call that has to look its key up. It comes after the earlier calls, unless it may be part of one of them. */
  afterAll<Result>(step: () => Promise<Result>): Promise<Result> {
    this.#check("");
    const earlier = this.#inUserCode.size > 0 ? [] : [...this.#writes, this.#lastLookup];
    const result = Promise.allSettled(earlier).then(step);
    this.#lastLookup = result.catch(() => {});
    return result;
  }

  /** For a save whose key is not known yet. Later calls wait until it is. */
  onDraft<Result>(draft: Promise<Draft>, step: (draft: Draft) => Promise<Result>): Promise<Result> {
    const inUserCode = new Set(this.#inUserCode);
    const checked = draft.then((ready) => {
      this.#check(ready.key, inUserCode);
      return ready;
    });
    return this.#afterEarlierCalls(checked, (ready) => this.#place(ready.key, () => step(ready)));
  }

  async #afterEarlierCalls<Input, Result>(
    input: Promise<Input>,
    place: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    // In an object, so that the next call waits for the step to be placed, and not for it to finish.
    const placed = Promise.allSettled([input, this.#allPlaced]).then(async () => ({ result: place(await input) }));
    this.#allPlaced = placed;
    return (await placed).result;
  }

  #check(key: string, inUserCode: ReadonlySet<string> = this.#inUserCode): void {
    if (this.#closed)
      throw new RedisOmError("TRANSACTION_ENDED", "This transaction has ended: await its operations inside it");
    if (inUserCode.has(key))
      throw new ConflictError(`${key} cannot be written while an update function is working on it`);
  }

  #place<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
    const result = this.#lastByKey.get(key)?.then(step) ?? step();
    this.#lastByKey.set(
      key,
      result.catch(() => {}),
    );
    return result;
  }

  async inUserCode<Result>(key: string, work: () => Result | Promise<Result>): Promise<Result> {
    this.#inUserCode.add(key);
    try {
      return await work();
    } finally {
      this.#inUserCode.delete(key);
    }
  }

  isInUserCode(key: string): boolean {
    return this.#inUserCode.has(key);
  }

  /** A failed write sinks the transaction even if the caller catches it, or "all or none" would not hold. */
  write<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = work();
    result.catch(() => {});
    this.#writes.push(result);
    return result;
  }

  async finish(): Promise<void> {
    // The loop also reaches writes that are added while it waits.
    for (const write of this.#writes) await write;
  }

  close(): void {
    this.#closed = true;
  }
}
