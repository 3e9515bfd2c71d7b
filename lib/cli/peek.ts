export interface Peeked {
  readonly start: string;
  /** Set if reading failed within the start. `whole` throws it in its place, where the line is known. */
  readonly failure: unknown;
  /** All of the text, with its start. */
  readonly whole: AsyncIterable<string>;
}

/** Looks at the start of a text that can be read only once. */
export async function peek(texts: AsyncIterable<string>, isEnough: (start: string) => boolean): Promise<Peeked> {
  const iterator = texts[Symbol.asyncIterator]();
  let start = "";
  let failure: unknown;
  try {
    while (!isEnough(start)) {
      const next = await iterator.next();
      if (next.done) break;
      start += next.value;
    }
  } catch (error) {
    failure = error;
  }
  async function* whole(): AsyncGenerator<string> {
    try {
      yield start;
      if (failure) throw failure;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { start, failure, whole: whole() };
}
