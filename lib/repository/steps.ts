import { GIVE_WAY_AFTER_MS } from "../connection/user-code.js";
import { ConflictError, RedisOmError } from "../errors.js";
import type { Draft } from "../write/draft.js";

/** Gives a step its place on a key. */
export type Place = <Result>(key: string, step: () => Promise<Result>) => Promise<Result>;

/** In an object, so that one can wait for a step to be placed, and not for it to finish. */
export interface Placed<Result> {
  readonly result: Promise<Result>;
}

/** Runs the operations on each key in the order of their calls, whether or not the caller awaits them. */
export class Steps {
  readonly #lastByKey = new Map<string, Promise<unknown>>();
  readonly #writes: Promise<unknown>[] = [];
  readonly #inUserCode = new Set<string>();
  /** Settles when each call so far has its place, which for a save may be after an asynchronous schema has run. */
  #allPlaced: Promise<unknown> | undefined;
  readonly #running = new Set<Promise<unknown>>();
  /** How many calls are looking for their keys. Later ones are held back, since any key may be the one. */
  #lookups = 0;
  readonly #held: (() => void)[] = [];
  #closed = false;

  onKey<Result>(key: string, step: () => Promise<Result>): Promise<Result> {
    this.#check(key);
    const place = (): Promise<Result> => this.#place(key, step);
    return this.#afterLookups(() => (this.#allPlaced ? this.#afterEarlierCalls(Promise.resolve(), place) : place()));
  }

  /** For a call that has to look its key up. It comes after the earlier calls, unless it may be part of one of them. */
  onClaim<Result>(claim: string, find: (place: Place) => Promise<Placed<Result>>): Promise<Result> {
    this.#check(claim);
    const inUserCode = new Set(this.#inUserCode);
    const place: Place = (key, step) => {
      this.#check(key, inUserCode);
      return this.#place(key, step);
    };
    return this.#afterLookups(async () => {
      this.#lookups++;
      try {
        await Promise.allSettled(inUserCode.size > 0 ? [] : this.#running);
        return (await this.#place(claim, () => find(place))).result;
      } finally {
        this.#lookups--;
        while (this.#lookups === 0 && this.#held.length > 0) this.#held.shift()?.();
      }
    });
  }

  /** For a save whose key is not known yet. Later calls wait until it is. */
  onDraft<Result>(draft: Promise<Draft>, step: (draft: Draft) => Promise<Result>): Promise<Result> {
    const inUserCode = new Set(this.#inUserCode);
    const checked = draft.then((ready) => {
      this.#check(ready.key, inUserCode);
      return ready;
    });
    checked.catch(() => {});
    return this.#afterLookups(() =>
      this.#afterEarlierCalls(checked, (ready) => this.#place(ready.key, () => step(ready))),
    );
  }

  #afterLookups<Result>(call: () => Promise<Result>): Promise<Result> {
    const start = (): Promise<Result> => {
      const result = call();
      const forget = (): void => void this.#running.delete(result);
      this.#running.add(result);
      result.then(forget, forget);
      return result;
    };
    if (this.#lookups > 0 && this.#inUserCode.size === 0)
      return new Promise((resolve) => this.#held.push(() => resolve(start())));
    // A lookup may be waiting for the update function that makes this call.
    this.#releaseHeld();
    return start();
  }

  #releaseHeld(): void {
    for (const start of this.#held.splice(0)) start();
  }

  async #afterEarlierCalls<Input, Result>(
    input: Promise<Input>,
    place: (input: Input) => Promise<Result>,
  ): Promise<Result> {
    const placed: Promise<Placed<Result>> = Promise.allSettled([input, this.#allPlaced]).then(async () => ({
      result: place(await input),
    }));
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
    // It may be waiting for a call that is held back.
    const timer = setTimeout(() => this.#releaseHeld(), GIVE_WAY_AFTER_MS);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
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
