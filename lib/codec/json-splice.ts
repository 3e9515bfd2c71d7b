import { survivesJson } from "./doubles.js";
import { membersOf, objectText, partsOf } from "./json-text.js";
import { followItem, type Trail, trailOfMember } from "./moves.js";
import { pointerStep } from "./wire.js";

/** A stored JSON value with a change worked into it. */
export interface Splice {
  readonly text: string;
  /** What it replaces, if anything. */
  readonly stored: string | undefined;
  /** It keeps a number that the server could alter if it were sent again. */
  readonly isDelicate: boolean;
  readonly members?: ReadonlyMap<string, Splice>;
  readonly items?: readonly Item[];
}

export interface Item extends Splice {
  /** Its place in the stored array. */
  readonly from: number | undefined;
}

// These may also match inside a string, which costs only time.
const FRACTIONS = /(?:^|[:,[])(-?\d+[.eE][\d.eE+-]*)/g;
const LONG_INTEGERS = /[:,[]\s*(-?\d{16,})(?=\s*[,\]}])/g;

/** Whether JSON text may hold a number that RedisJSON does not read back as it printed it. */
export function holdsDelicate(text: string): boolean {
  for (const [, digits] of text.matchAll(FRACTIONS)) {
    const value = Number(digits);
    if (!survivesJson(value) || Math.abs(value) >= 1e13) return true;
  }
  return false;
}

const isNumber = (text: string): boolean => /^[-\d]/.test(text);

/**
 * Works the change from `before` to `after` into `stored`, leaving all else as it is spelt there. `before` is `stored`
 * as this library would write it. `noted` has the JSON Pointers of numbers that a note restores, which may be sent again.
 */
export function spliceJson(
  stored: string,
  before: string,
  after: string,
  trail: Trail,
  noted?: ReadonlySet<string>,
): Splice {
  return new Splicer(stored, noted).value(stored.trim(), before, after, "", trail);
}

/** Whether the value that these names lead to is the stored one. */
export function keeps(splice: Splice | undefined, [name, ...rest]: readonly string[]): boolean {
  if (!splice) return false;
  if (splice.text === splice.stored) return true;
  return name !== undefined && keeps(splice.members?.get(name) ?? splice.items?.[Number(name)], rest);
}

class Splicer {
  readonly #noted: ReadonlySet<string> | undefined;
  /** The digits of each stored integer that a double cannot hold, by that double. Null if two share it. */
  readonly #integers = new Map<number, string | null>();

  constructor(stored: string, noted: ReadonlySet<string> | undefined) {
    this.#noted = noted;
    for (const [, digits = ""] of stored.matchAll(LONG_INTEGERS)) {
      const value = Number(digits);
      if (Number.isSafeInteger(value)) continue;
      const isShared = this.#integers.has(value) && this.#integers.get(value) !== digits;
      this.#integers.set(value, isShared ? null : digits);
    }
  }

  value(stored: string | undefined, before: string | undefined, after: string, pointer: string, trail: Trail): Splice {
    if (stored === undefined || before === undefined) return this.#fresh(stored, after);
    if (before === after && !holdsDelicate(stored)) return { text: stored, stored, isDelicate: false };
    if (this.#noted?.has(pointer)) return { text: after, stored, isDelicate: false };
    const areAll = (bracket: string): boolean => [stored, before, after].every((text) => text[0] === bracket);
    const parts = areAll("{")
      ? this.#object(stored, before, after, pointer, trail)
      : areAll("[") && this.#array(stored, before, after, pointer, trail);
    if (parts) return parts;
    return before === after ? { text: stored, stored, isDelicate: isNumber(stored) } : this.#fresh(stored, after);
  }

  /** A long integer that has moved, as in a rename, takes its digits along. */
  #fresh(stored: string | undefined, after: string): Splice {
    return { text: this.#integers.size > 0 ? this.#withDigits(after) : after, stored, isDelicate: false };
  }

  #withDigits(text: string): string {
    if (text[0] === "[") return `[${partsOf(text).map((item) => this.#withDigits(item))}]`;
    if (text[0] === "{") return objectText([...membersOf(text)].map(([name, item]) => [name, this.#withDigits(item)]));
    return (isNumber(text) && this.#integers.get(Number(text))) || text;
  }

  #object(stored: string, before: string, after: string, pointer: string, trail: Trail): Splice {
    const [kept, old, next] = [membersOf(stored), membersOf(before), membersOf(after)];
    const members = new Map<string, Splice>();
    for (const name of new Set([...kept.keys(), ...next.keys()])) {
      const [text, wanted] = [kept.get(name), next.get(name)];
      if (wanted !== undefined)
        members.set(
          name,
          this.value(text, old.get(name), wanted, `${pointer}/${pointerStep(name)}`, trailOfMember(trail, name)),
        );
      // A read passed over this member, so the change cannot have meant it.
      else if (!old.has(name)) members.set(name, { text: text as string, stored: text, isDelicate: false });
    }
    const text = objectText([...members].map(([name, member]) => [name, member.text]));
    return { text, stored, members, isDelicate: [...members.values()].some(({ isDelicate }) => isDelicate) };
  }

  #array(stored: string, before: string, after: string, pointer: string, trail: Trail): Splice {
    const [kept, old, next] = [partsOf(stored), partsOf(before), partsOf(after)];
    const followed = old.map((_, from) => followItem(trail, from));
    const known = new Map(followed.flatMap((item, from) => (item ? [[item.place, from] as const] : [])));
    const items = originsOf(old, next, known).map((from, at): Item => {
      const wanted = next[at] as string;
      if (from === undefined) return { ...this.#fresh(undefined, wanted), from };
      return { ...this.value(kept[from], old[from], wanted, `${pointer}/${from}`, followed[from]?.trail ?? []), from };
    });
    const text = `[${items.map((item) => item.text)}]`;
    return { text, stored, items, isDelicate: items.some(({ isDelicate }) => isDelicate) };
  }
}

/**
 * The old place of each element: the `known` one, that of an equal element, or else the next that is left. A wrong guess
 * changes no value, except between long integers that are one double.
 */
function originsOf(
  old: readonly string[],
  next: readonly string[],
  known: ReadonlyMap<number, number>,
): (number | undefined)[] {
  const taken = new Set(known.values());
  const placesByText = new Map<string, number[]>();
  const stays = (at: number): boolean =>
    next.length >= old.length && old[at] === next[at] && !known.has(at) && !taken.has(at);
  for (let at = old.length - 1; at >= 0; at--) {
    const places = placesByText.get(old[at] as string) ?? [];
    if (!stays(at) && !taken.has(at)) places.push(at);
    placesByText.set(old[at] as string, places);
  }
  const equals = next.map((text, at) => known.get(at) ?? (stays(at) ? at : placesByText.get(text)?.pop()));
  const left = [...placesByText.values()].flat().sort((a, b) => b - a);
  return equals.map((from) => from ?? left.pop());
}
