import { isDeepStrictEqual } from "node:util";
import { getOwn } from "../model/node.js";
import { RESERVED } from "../model/table.js";
import type { DocumentCodec } from "./document-codec.js";
import type { Body, Entry } from "./format.js";
import { stringFlag } from "./hash-format.js";
import { editsFor, type JsonEdit } from "./json-edits.js";
import { holdsDelicate, keeps, type Splice, spliceJson } from "./json-splice.js";
import { membersOf, objectText } from "./json-text.js";
import { type Trail, trailOfMember } from "./moves.js";
import { Misfit, namesIn, toJsonText, type Wire } from "./wire.js";

// JavaScript cannot hold all that Redis can: 64-bit integers, `1.0`, bytes that are not UTF-8. So a changed body is not
// written as it is. It is compared with the stored one, and only the difference is written.

/** The stored document that a new body is a change of. */
export interface Base {
  readonly body: Body;
  /** `body`, taken apart. */
  readonly entry: Entry;
  readonly trail: Trail;
}

export interface HashDifference {
  /** Names and values in turn. */
  readonly set: Body;
  readonly drop: readonly string[];
  /** Fields that take the bytes of another, which were lost in reading them as text. */
  readonly copy: readonly (readonly [to: string, from: string])[];
}

const NOT_UTF8 = "\uFFFD";

function fieldsOf(body: Body): Map<string, string> {
  const fields = new Map<string, string>();
  for (let at = 0; at < body.length; at += 2) fields.set(body[at] as string, body[at + 1] as string);
  return fields;
}

const isContainer = (value: unknown): boolean => typeof value === "object" && value !== null;

export function hashDifference(
  { table, format }: DocumentCodec,
  { body: stored, entry, trail }: Base,
  next: Body,
): HashDifference {
  const [old, wanted, { wire }] = [fieldsOf(stored), fieldsOf(next), format.read(next, true)];
  const properties = new Map([...(table.compat?.names ?? [])].map(([property, name]) => [name, property]));
  const difference = { set: [] as string[], drop: [] as string[], copy: [] as [string, string][] };
  if (!table.compat && old.has(RESERVED)) wanted.set(RESERVED, flagsFor(old, wanted, table.root.fields));

  for (const name of new Set([...wanted.keys(), ...old.keys()])) {
    const [was, text] = [old.get(name), wanted.get(name)];
    if (was === text) continue;
    const property = properties.get(name) ?? name;
    const [before, after] = [getOwn(entry.wire, property), getOwn(wire, property)];
    const isOwn = !table.compat && (name === RESERVED || name.startsWith(`${RESERVED}:`));
    if (!isOwn && isDeepStrictEqual(before, after)) continue;

    const source = typeof after === "string" && after.includes(NOT_UTF8) && sourceOf(text, old, wanted);
    if (text === undefined) difference.drop.push(name);
    else if (source) difference.copy.push([name, source]);
    else if (was !== undefined && !table.compat && isContainer(before) && isContainer(after))
      difference.set.push(name, spliceJson(was, toJsonText(before as Wire), text, trailOfMember(trail, property)).text);
    else difference.set.push(name, text);
  }
  return difference;
}

/** The field that a text came from. Different bytes can read alike, so one that has lost the text is preferred. */
function sourceOf(text: string | undefined, old: Map<string, string>, wanted: Map<string, string>): string | undefined {
  const holders = [...old.keys()].filter((name) => old.get(name) === text);
  return holders.find((name) => wanted.get(name) !== text) ?? holders[0];
}

/** The new flags, and those that say what an unchanged field outside the schema holds. */
function flagsFor(old: Map<string, string>, wanted: Map<string, string>, known: ReadonlyMap<string, unknown>): string {
  const oldFlags = new Set(old.get(RESERVED)?.split(","));
  const flags = new Set(wanted.get(RESERVED)?.split(",").filter(Boolean));
  for (const [name, text] of old) {
    if (!known.has(name) && wanted.get(name) === text && oldFlags.has(stringFlag(name))) flags.add(stringFlag(name));
  }
  return [...flags].join(",");
}

/** Ways to make the change, of which the first is the best and the last needs only JSON.SET. */
export function jsonDifference(
  codec: DocumentCodec,
  { body: [stored = ""], entry, trail }: Base,
  [next = ""]: Body,
): JsonEdit[][] {
  const before = respelt(codec, entry) ?? stored;
  if (before === stored && !holdsDelicate(stored)) return [[["JSON.SET", "$", next]]];
  const splice = (codec.table.compat ? spliceJson : spliceWithNotes)(stored, before, next, trail);
  const best = editsFor(splice, false);
  return best.every(([command]) => command === "JSON.SET") ? [best] : [best, editsFor(splice, true)];
}

/** The text that writing the entry unchanged would give, unless it is too large for that. */
function respelt({ format }: DocumentCodec, entry: Entry): string | undefined {
  try {
    return format.write(entry)[0];
  } catch (error) {
    if (error instanceof Misfit) return undefined;
    throw error;
  }
}

const objectAt = (members: Map<string, string>, name: string): Map<string, string> =>
  members.get(name)?.startsWith("{") ? membersOf(members.get(name) as string) : new Map();

function setObject(members: Map<string, string>, name: string, inner: Map<string, string>): void {
  if (inner.size > 0) members.set(name, objectText(inner));
  else members.delete(name);
}

const notesIn = (members: Map<string, string>): Map<string, string> => objectAt(objectAt(members, RESERVED), "exact");

/** The library's own member is written as it is wanted, except that another program's number gets no note. */
function spliceWithNotes(stored: string, before: string, after: string, trail: Trail): Splice {
  const [kept, old, next] = [membersOf(stored), membersOf(before), membersOf(after)];
  const keptNotes = notesIn(kept);
  const ownNotes = new Map([...notesIn(old)].filter(([pointer, note]) => keptNotes.get(pointer) === note));
  const resendable = new Set([`/${RESERVED}`, ...ownNotes.keys()]);
  if (kept.has(RESERVED)) old.set(RESERVED, kept.get(RESERVED) as string);
  const splice = spliceJson(stored, objectText(old), after, trail, resendable);

  const [notes, ownValues] = [notesIn(next), new Set(ownNotes.values())];
  const needed = [...notes].filter(([pointer, note]) => ownValues.has(note) || !keeps(splice, namesIn(pointer)));
  if (needed.length === notes.size) return splice;
  const own = objectAt(next, RESERVED);
  setObject(own, "exact", new Map(needed));
  setObject(next, RESERVED, own);
  return spliceJson(stored, objectText(old), objectText(next), trail, resendable);
}
