import { QueryError } from "../errors.js";
import type { DateUnit } from "./state.js";

export const HOUR_MS = 3_600_000;
export const DAY_MS: number = 24 * HOUR_MS;
/** As far as a `Date` goes, in milliseconds either way. */
export const MAX_TIME = 8.64e15;

/** The ends of the years from which a zone's usual offsets are taken. */
const USUAL_YEARS = [1973, 2037] as const;

/** The rules of one zone's clocks, as Node knows them. */
export class TimeZone {
  static readonly #known = new Map<string, TimeZone>();
  readonly #format: Intl.DateTimeFormat;
  #usualOffsets: number[] | undefined;

  static named(name: unknown): TimeZone {
    const unknown = new QueryError('A timeZone is a name from the IANA database, such as "America/Los_Angeles"');
    if (typeof name !== "string") throw unknown;
    try {
      const zone = TimeZone.#known.get(name.toLowerCase()) ?? new TimeZone(name);
      TimeZone.#known.set(name.toLowerCase(), zone);
      return zone;
    } catch {
      throw unknown;
    }
  }

  private constructor(timeZone: string) {
    this.#format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset", hour: "numeric" });
  }

  /** How far the clocks are ahead of UTC at a time, in milliseconds. */
  offsetAt(time: number): number {
    const printed = this.#format.format(Math.max(-MAX_TIME, Math.min(MAX_TIME, time)));
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT([+\-−])(\d+):(\d+)(?::(\d+))?/.exec(printed) ?? [];
    return (sign === "+" ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) + 0;
  }

  /** Those of winter and summer in recent and coming years. There may be others. */
  get usualOffsets(): readonly number[] {
    const [first, last] = USUAL_YEARS;
    this.#usualOffsets ??= [
      ...new Set(Array.from({ length: (last - first) * 2 }, (_, half) => this.offsetAt(Date.UTC(first, half * 6, 15)))),
    ];
    return this.#usualOffsets;
  }
}

function startInUtc(unit: DateUnit, time: number): number {
  const date = new Date(time);
  date.setUTCHours(unit === "hour" ? date.getUTCHours() : 0, 0, 0, 0);
  if (unit === "week") date.setUTCDate(date.getUTCDate() - ((date.getUTCDay() + 6) % 7));
  if (unit === "month" || unit === "year") date.setUTCMonth(unit === "year" ? 0 : date.getUTCMonth(), 1);
  return date.getTime();
}

/** The last moment before `late` that still has the offset of `early`. */
function lastBeforeChange(zone: TimeZone, early: number, late: number): number {
  if (late - early <= 1) return early;
  const middle = early + Math.floor((late - early) / 2);
  return zone.offsetAt(middle) === zone.offsetAt(early)
    ? lastBeforeChange(zone, middle, late)
    : lastBeforeChange(zone, early, middle);
}

/** The first moment of the period that a time lies in. An hour that the clocks repeat is two periods, but a day is one. */
export function startOf(unit: DateUnit, time: number, zone?: TimeZone): number {
  if (!zone) return startInUtc(unit, time);
  const offset = zone.offsetAt(time);
  const onClocks = startInUtc(unit, time + offset);
  if (Number.isNaN(onClocks)) return onClocks;
  const showsIt = (ahead: number): boolean => zone.offsetAt(onClocks - ahead) === ahead;
  if (unit === "hour") {
    if (showsIt(offset)) return onClocks - offset;
    // The clocks changed within this hour. It began then, unless they already showed it.
    const last = lastBeforeChange(zone, onClocks - offset, time);
    return startInUtc(unit, last + zone.offsetAt(last)) === onClocks ? startOf(unit, last, zone) : last + 1;
  }
  const before = zone.offsetAt(onClocks - DAY_MS);
  if (showsIt(before)) return onClocks - before;
  const after = zone.offsetAt(onClocks + DAY_MS);
  // If neither fits, the clocks skipped the start, and the period begins where they land.
  return onClocks - (showsIt(after) ? after : before);
}
