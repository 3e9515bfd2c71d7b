import { IncompleteResultError } from "../errors.js";
import type { Link } from "./link.js";
import { replyOf } from "./script.js";
import { SLOT_COUNT } from "./slots.js";

export type SendTo = <Reply>(link: Link, args: readonly string[]) => Promise<Reply>;

export async function* scanNode(send: SendTo, link: Link, filter: readonly string[]): AsyncGenerator<string[]> {
  let epoch = 0;
  for (let cursor = "0"; ; ) {
    const [next, keys] = await send<[string, string[]]>(link, ["SCAN", cursor, ...filter]).catch(unlessUnknownType);
    // A cursor means nothing to a restarted or promoted server, which would skip keys without a word.
    const isLost = cursor !== "0" && epoch !== link.epoch;
    epoch = link.epoch;
    if (keys.length > 0) yield keys;
    if (next === "0" && !isLost) return;
    cursor = isLost ? "0" : next;
  }
}

/** Valkey refuses to scan for the type of a module that it lacks. It can have no such key. */
function unlessUnknownType(error: unknown): [cursor: string, keys: string[]] {
  if (replyOf(error).startsWith("ERR unknown type name")) return ["0", []];
  throw error;
}

/** A key that moves between shards can be missed on both, so the scan fails if any slot is on the move. */
export async function* scanCluster(
  send: SendTo,
  links: readonly Link[],
  filter: readonly string[],
): AsyncGenerator<string[]> {
  const before = await settledSlots(send, links);
  for (const link of links) yield* scanNode(send, link, filter);
  if ((await settledSlots(send, links)) !== before) throw unsettled();
}

const unsettled = (): Error =>
  new IncompleteResultError("The cluster is moving slots or changing primaries, so a scan could miss keys. Try again");

/** What each node says that it holds itself, which is never out of date. */
async function settledSlots(send: SendTo, links: readonly Link[]): Promise<string> {
  const tables = await Promise.all(links.map((link) => send<string>(link, ["CLUSTER", "NODES"])));
  const held = tables.map((table) => /^.* myself,.*$/m.exec(String(table))?.[0].trim().split(" ").slice(8) ?? []);
  // A slot on the move is written in brackets, and makes the sum NaN.
  const sizes = held.flat().map((range) => Number(range.split("-").at(-1)) - Number(range.split("-")[0]) + 1);
  if (sizes.reduce((sum, size) => sum + size, 0) !== SLOT_COUNT) throw unsettled();
  return JSON.stringify(held);
}
