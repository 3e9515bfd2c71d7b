/** The keys of a model's index: the catalog, the entries and the rows. No id can produce them. */
export function indexKeysOf(prefix: string): [catalog: string, entries: string, rows: string] {
  const stem = `${prefix.slice(0, -1)}#index`;
  return [stem, `${stem}:entries`, `${stem}:rows`];
}
