const HIDDEN = "…";
const WORD = /[\p{L}\p{N}]+/gu;
/** A word this long that lies inside a value is taken for a piece of it: Redis cuts long lines, and escapes some bytes. */
const TELLING_LENGTH = 6;

/** Takes the values of `args` out of a server's log. Redis quotes what it rejects, and that may be a password. */
export function hideValues(log: string, args: readonly string[]): string {
  const values = valuesIn(args).flatMap((value) => [value, value.toLowerCase()]);
  const words = new Set(values.flatMap((value) => value.match(WORD) ?? []));
  const isPiece = (word: string): boolean =>
    words.has(word) || (word.length >= TELLING_LENGTH && values.some((value) => value.includes(word)));

  let shown = log.replace(/(>>> '[\w.-]*)[^\w.'\n-].*$/gm, `$1 ${HIDDEN}'`);
  // A value that is one word is left to the last step, which does not cut it out of longer words.
  const phrases = values.filter((value) => value.trim() !== "" && !words.has(value));
  for (const phrase of phrases.sort((a, b) => b.length - a.length)) shown = shown.replaceAll(phrase, HIDDEN);
  return shown.replace(WORD, (word) => (isPiece(word) ? HIDDEN : word));
}

function valuesIn(args: readonly string[]): string[] {
  const values: string[] = [];
  let followsName = false;
  for (const arg of args) {
    // Redis takes what follows a name as its value, even if that begins with two dashes.
    const name: string | undefined = followsName ? undefined : /^--[\w.-]*/.exec(arg)?.[0];
    followsName = name === arg;
    if (!followsName) values.push(name === undefined ? arg : arg.slice(name.length + 1));
  }
  return values;
}
