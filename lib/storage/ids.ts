import { randomFillSync } from "node:crypto";
import { monotonicFactory } from "ulid";
import { refusal } from "../model/parse.js";

const MAX_ID_BYTES = 8192;

const pool = new Uint8Array(4096);
let used = pool.length;

// The default source makes a system call for each character, which costs more than the write itself.
function bufferedRandom(): number {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return (pool[used++] as number) / 256;
}

export const newUlid: () => string = monotonicFactory(bufferedRandom);

/** Checks an id, and gives it in the form that a key holds. */
export function toId(model: string, id: unknown): string {
  if (typeof id === "bigint" || Number.isFinite(id)) return String(id);
  if (typeof id !== "string" || id === "")
    throw refusal(model, ["id"], `must be a non-empty string, but it is ${id === "" ? "empty" : typeof id}`);
  if (!id.isWellFormed() || id.includes("\0"))
    throw refusal(model, ["id"], "cannot hold NUL or half of a surrogate pair");
  if (id.length * 3 > MAX_ID_BYTES && Buffer.byteLength(id) > MAX_ID_BYTES) {
    throw refusal(model, ["id"], `can be at most ${MAX_ID_BYTES} bytes`);
  }
  return id;
}
