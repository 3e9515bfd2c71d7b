/** The value that this share of the others is below. */
export const quantile = (values: readonly number[], share: number): number =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] as number;

export const median = (values: readonly number[]): number => quantile(values, 0.5);

export async function timed<Result>(work: () => Promise<Result>): Promise<[milliseconds: number, result: Result]> {
  const start = performance.now();
  const result = await work();
  return [performance.now() - start, result];
}

/** The command whose time is one pass of the server over a collection. */
export const onePass = (index: string, sortable: string): string[] =>
  `FT.SEARCH ${index} * SORTBY ${sortable} DESC LIMIT 0 20 TIMEOUT 0`.split(" ");
