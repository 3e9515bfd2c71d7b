import type { Item, Splice } from "./json-splice.js";
import { membersOf, partsOf } from "./json-text.js";

/** A RedisJSON command, without its key. */
export type JsonEdit = readonly [command: string, path: string, ...values: string[]];

/** The server indexes the document again after each edit, so past this many a container is sent whole. */
const MAX_EDITS = 1000;
/** Lua can pass on a few thousand arguments at most. */
const MAX_INSERTED = 1000;

/** Servers differ in how a path escapes the others, and they skip white space at the start. */
const isAddressable = (name: string): boolean => /^(?!\s)[^"\\\p{Cc}]+(?<!\s)$/u.test(name);

/**
 * The commands that turn the stored value into the spliced one, without sending its delicate numbers. With `onlySet`, a
 * container that loses a member or changes its length is sent whole.
 */
export function editsFor(splice: Splice, onlySet: boolean, path = "$"): JsonEdit[] {
  const { text, stored, isDelicate, members, items } = splice;
  if (text === stored) return [];
  let edits: JsonEdit[] | undefined;
  if (isDelicate && members) edits = objectEdits(stored as string, members, onlySet, path);
  if (isDelicate && items) edits = arrayEdits(partsOf(stored as string).length, items, onlySet, path);
  return edits && edits.length <= MAX_EDITS ? edits : [["JSON.SET", path, text]];
}

function objectEdits(
  stored: string,
  members: ReadonlyMap<string, Splice>,
  onlySet: boolean,
  path: string,
): JsonEdit[] | undefined {
  const dropped = [...membersOf(stored).keys()].filter((name) => !members.has(name));
  const changed = [...members].filter(([, member]) => member.text !== member.stored);
  if (onlySet && dropped.length > 0) return undefined;
  if (!dropped.every(isAddressable) || !changed.every(([name]) => isAddressable(name))) return undefined;
  return [
    ...changed.flatMap(([name, member]) => editsFor(member, onlySet, `${path}["${name}"]`)),
    ...dropped.map((name): JsonEdit => ["JSON.DEL", `${path}["${name}"]`]),
  ];
}

/**
 * Only if a delicate element stays. Else nothing is gained, and the array could be empty for a moment: Redis 8.10 can
 * crash when a packed array of numbers loses its last one and gets a value of another type.
 */
function arrayEdits(length: number, items: readonly Item[], onlySet: boolean, path: string): JsonEdit[] | undefined {
  const inPlace = (item: Item, at: number): JsonEdit[] => editsFor(item, onlySet, `${path}[${at}]`);
  if (items.length === length && (onlySet || items.every(({ from }, at) => from === at))) {
    if (!items.some(({ from, isDelicate }, at) => isDelicate && from === at)) return undefined;
    return items.flatMap((item, at) =>
      item.from === at ? inPlace(item, at) : [["JSON.SET", `${path}[${at}]`, item.text]],
    );
  }
  if (onlySet) return undefined;

  // The elements that are still in their old order stay. The others are taken out, and put in where they belong.
  const staying = new Set<number | undefined>();
  let latest = -1;
  for (const { from, text, stored, isDelicate } of items) {
    if (from === undefined || from < latest || (!isDelicate && text !== stored)) continue;
    staying.add(from);
    latest = from;
  }
  if (!items.some(({ from, isDelicate }) => isDelicate && staying.has(from))) return undefined;
  const edits: JsonEdit[] = [];
  for (let at = length - 1; at >= 0; at--) if (!staying.has(at)) edits.push(["JSON.DEL", `${path}[${at}]`]);
  let insertion: [string, string, ...string[]] | undefined;
  for (const [at, item] of items.entries()) {
    if (staying.has(item.from)) {
      insertion = undefined;
      edits.push(...inPlace(item, at));
    } else if (insertion && insertion.length < MAX_INSERTED) insertion.push(item.text);
    else {
      insertion = ["JSON.ARRINSERT", path, String(at), item.text];
      edits.push(insertion);
    }
  }
  return edits;
}
