/** Orders by code point, as the server does by comparing UTF-8. JavaScript's `<` puts emoji before U+E000 to U+FFFF. */
export function compareText(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let index = 0; index < length; index++) {
    if (a.charCodeAt(index) !== b.charCodeAt(index))
      return (a.codePointAt(index) as number) - (b.codePointAt(index) as number);
  }
  return a.length - b.length;
}

/** Orders two values of one type. Missing ones come last in both directions. */
export function compareValues(a: unknown, b: unknown, descending = false): number {
  if (a == null || b == null) return Number(a == null) - Number(b == null);
  const order = typeof a === "string" ? compareText(a, b as string) : Number(a > b) - Number(a < b);
  return descending ? -order : order;
}
