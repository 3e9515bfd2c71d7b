/** Reads a reply of names and values in turn. */
export function toMap(pairs: unknown): Map<string, unknown> {
  const map = new Map<string, unknown>();
  const items = Array.isArray(pairs) ? pairs : [];
  for (let index = 0; index < items.length; index += 2) map.set(String(items[index]), items[index + 1]);
  return map;
}
