import { driftRange, survivesJson } from "../codec/doubles.js";
import type { Position, SortValue } from "../query/order.js";
import type { SortKey } from "../query/state.js";
import type { Keyspace } from "./keyspace.js";

/** A document's sort values as the server holds them, which is what it compares. Nothing, if they have changed. */
export async function heldValues(
  { codec: { layout }, connection }: Keyspace,
  sort: readonly SortKey[],
  { key, values }: Position,
): Promise<SortValue[] | undefined> {
  const held = [...values];
  if (layout.kind !== "json" || layout.compat) return held;
  for (const [at, { field, origin }] of sort.entries()) {
    const [value, attribute] = [values[at], layout.exact.get(field.path)];
    if (origin || !attribute || typeof value !== "number" || survivesJson(value)) continue;
    const reply = await connection.send<string | null>(["JSON.GET", key, attribute.source], { key });
    const [found] = JSON.parse(reply ?? "[]");
    const [low, high] = driftRange(value);
    if (!(found >= low && found <= high)) return undefined;
    held[at] = found;
  }
  return held;
}
