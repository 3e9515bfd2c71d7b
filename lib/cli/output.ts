const REDRAW_MS = 100;
const BAR_WIDTH = 24;

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;

/** Keys and reasons hold users' text, which must not start a new line or steer the terminal. */
const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);

/** Results go to standard output, as text or JSON. Progress goes to standard error, and only to a terminal. */
export class Output {
  readonly #json: boolean;
  #drawnAt = 0;
  #label: string | undefined;

  constructor(json: boolean) {
    this.#json = json;
  }

  progress(label: string, done: number, total?: number): void {
    const { stderr } = process;
    if (!stderr.isTTY || (label === this.#label && Date.now() - this.#drawnAt < REDRAW_MS)) return;
    [this.#label, this.#drawnAt] = [label, Date.now()];
    const filled = total ? Math.round(Math.min(done / total, 1) * BAR_WIDTH) : 0;
    const bar = total ? ` [${"#".repeat(filled).padEnd(BAR_WIDTH, "-")}]` : "";
    const figures = [...(done || total ? [done] : []), ...(total ? [total] : [])].map((n) => n.toLocaleString("en-US"));
    const line = `${printable(label)}${bar} ${figures.join(" of ")}`;
    stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}\x1b[K`);
  }

  result(value: object, lines: readonly string[], stream: NodeJS.WritableStream = process.stdout): void {
    this.#clear();
    stream.write(`${this.#json ? JSON.stringify(value) : lines.map(printable).join("\n")}\n`);
  }

  /** One line on standard error. With `--json` it is an object, with every bad document and duplicate. */
  error(error: unknown): void {
    const { message = String(error), code = "FAILED", documents, duplicates } = Object(error);
    const details = { documents, duplicates: duplicates?.length ? duplicates : undefined };
    const line = String(message).replace(/\s*\n\s*/g, " ");
    this.result({ error: { code, message, ...details } }, [`error: ${line}`], process.stderr);
  }

  #clear(): void {
    if (this.#label !== undefined) process.stderr.write("\r\x1b[K");
    this.#label = undefined;
  }
}
