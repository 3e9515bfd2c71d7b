import { slotOf } from "../connection/slots.js";
import type { Keyspace } from "./keyspace.js";

const tagsBySlot = new Map<number, string>();
let nextTag = 0;

/** The first number, in base 36, that falls in the slot. */
function tagFor(slot: number): string {
  while (!tagsBySlot.has(slot)) {
    const tag = (nextTag++).toString(36);
    const found = slotOf(tag);
    if (!tagsBySlot.has(found)) tagsBySlot.set(found, tag);
  }
  return tagsBySlot.get(slot) as string;
}

/** A key that starts with `prefix` and lies in the cluster slot of a document, so that one script can write both. */
export function keyBeside(space: Keyspace, key: string, prefix: string): string {
  return `${prefix}{${tagFor(slotOf(key))}}${key.slice(space.prefix.length)}`;
}
