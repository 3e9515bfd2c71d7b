import { z } from "zod";
import { Misfit } from "../codec/wire.js";
import { DAY_MS, TimeZone } from "../query/periods.js";

/** What a file does not say about its dates. */
export interface DateOptions {
  readonly dateOrder?: "dmy" | "mdy" | "ymd" | undefined;
  readonly timeZone?: string | undefined;
  /** The first of the hundred years that two digits can stand for. */
  readonly centuryFrom?: number | undefined;
  readonly dateNumbers?: "seconds" | "milliseconds" | "excel" | undefined;
  /** The dates come from a spreadsheet, so none is left for `Date` to guess. */
  readonly isFromSheet?: boolean | undefined;
}

interface Written {
  /** What the clocks showed, as if they were in UTC. */
  readonly onClocks: number;
  readonly hasTime: boolean;
  readonly offset?: number | undefined;
}

type DayParts = readonly [year: string, month: string, day: string];

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const TIME = /(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?$/;
const NUMBER = /^-?\d+([.,]\d+)?$/;
const CALENDAR_DAY = z.iso.date();
const EXCEL_EPOCH = Date.UTC(1899, 11, 30);
// Excel counts a 29 February 1900, and other spreadsheets do not, so they agree only from the day after.
const FIRST_AGREED_SERIAL = 61;
const YEAR_10000_SERIAL = 2_958_466;
const YEAR_10000_SECONDS = 253_402_300_800;

const notADate = (): Misfit =>
  new Misfit(
    'expected a date such as "2024-05-31", or a time with its zone such as "2024-05-31T14:30:00Z". Names of months must be English',
  );
const unclear = (cause: string): Misfit => new Misfit(`expected a date that can be read in one way, but ${cause}`);

/** Whether import reads a date even where the schema has a reading of its own. */
export const readsDatesFirst = ({ isFromSheet, dateOrder, timeZone, centuryFrom, dateNumbers }: DateOptions): boolean =>
  !!isFromSheet || (dateOrder ?? timeZone ?? centuryFrom ?? dateNumbers) !== undefined;

/** The moment that a text stands for. A day without a time is its midnight, in UTC unless the options name a zone. */
export function readDate(text: string, options: DateOptions): Date {
  const { onClocks, hasTime, offset } = readWritten(text, options);
  const date = new Date(offset === undefined ? inZone(onClocks, hasTime, options.timeZone) : onClocks - offset);
  if (Number.isNaN(date.getTime())) throw notADate();
  return date;
}

/** A day of the calendar as `YYYY-MM-DD`, which no zone moves. */
export function readDay(text: string, options: DateOptions): string {
  const { onClocks } = readWritten(text, options);
  if (onClocks % DAY_MS !== 0) throw new Misfit('expected a date without a time, such as "2024-05-31"');
  return new Date(onClocks).toISOString().slice(0, "YYYY-MM-DD".length);
}

/** `output` is what a transform made of a value. If that is the guess of `Date`, it gets a value with one reading. */
export function withoutDateGuess(output: unknown, value: string | number, options: DateOptions): string | number {
  if (!(output instanceof Date) || output.getTime() !== new Date(value).getTime()) return value;
  if (typeof value === "number") return options.dateNumbers ? readDate(String(value), options).getTime() : value;
  const date = readDate(value, options);
  return date.getTime() === output.getTime() ? value : date.toISOString();
}

function readWritten(given: string, options: DateOptions): Written {
  const text = given.trim().toLowerCase().replace(/\s+/g, " ").replace(WEEKDAY, "");
  if (NUMBER.test(text)) return readCount(text, options);
  const time = TIME.exec(text);
  const midnight = readMidnight(text.slice(0, time?.index), options);
  if (!time) return { onClocks: midnight, hasTime: false };

  const [, hour, minute, second = "0", fraction = "", half, utc, offset] = time;
  const isValidHour = half ? Number(hour) >= 1 && Number(hour) <= 12 : Number(hour) < 24;
  if (!isValidHour || Number(minute) > 59 || Number(second) > 59) throw notADate();
  const hours = half ? (Number(hour) % 12) + (half === "pm" ? 12 : 0) : Number(hour);
  const milliseconds = Number(fraction.padEnd(3, "0").slice(0, 3));
  const onClocks = midnight + Date.UTC(1970, 0, 1, hours, Number(minute), Number(second), milliseconds);
  if (offset) return { onClocks, hasTime: true, offset: readOffset(offset) };
  return { onClocks, hasTime: true, offset: utc ? 0 : undefined };
}

function readOffset(text: string): number {
  const [hours = 0, minutes = 0] = (text.match(/\d\d/g) ?? []).map(Number);
  if (hours > 23 || minutes > 59) throw notADate();
  return (text.startsWith("-") ? -1 : 1) * (hours * 60 + minutes) * 60_000;
}

function readCount(text: string, options: DateOptions): Written {
  const { dateNumbers, dateOrder } = options;
  if (dateNumbers === undefined) {
    if (dateOrder === "ymd" && /^\d{8}$/.test(text))
      return { onClocks: readMidnight(text.replace(/(....)(..)(..)/, "$1-$2-$3"), options), hasTime: false };
    const compact = /^\d{8}$/.test(text) ? ", or --date-order ymd for a date such as 20240531" : "";
    throw unclear(`this is a number. Say what it counts: --date-numbers seconds, milliseconds or excel${compact}`);
  }
  const count = Number(text.replace(",", "."));
  if (dateNumbers === "seconds" && count >= YEAR_10000_SECONDS)
    throw new Misfit("is after the year 9999 as a count of seconds. Try --date-numbers milliseconds");
  if (dateNumbers !== "excel")
    return { onClocks: Math.round(dateNumbers === "seconds" ? count * 1000 : count), hasTime: true, offset: 0 };
  if (count < FIRST_AGREED_SERIAL || count >= YEAR_10000_SERIAL)
    throw new Misfit("expected a date from March 1900 to the year 9999, as a spreadsheet's count of days");
  const seconds = Math.round((count * DAY_MS) / 1000);
  return { onClocks: EXCEL_EPOCH + seconds * 1000, hasTime: !Number.isInteger(count) };
}

function readMidnight(text: string, { dateOrder, centuryFrom }: DateOptions): number {
  const midnights = new Set<number>();
  for (const [year, month, day] of possibleDays(text, dateOrder)) {
    if (!/^(\d\d){1,2}$/.test(year)) continue;
    const iso = [fullYear(year, centuryFrom), month.padStart(2, "0"), day.padStart(2, "0")].join("-");
    if (CALENDAR_DAY.safeParse(iso).success) midnights.add(Date.parse(iso));
  }
  const [midnight, other] = midnights;
  if (other !== undefined)
    throw unclear("the order of its day, month and year is not known. Use --date-order dmy, mdy or ymd");
  if (midnight !== undefined) return midnight;
  throw dateOrder
    ? new Misfit(`expected a date that exists, in the order ${dateOrder} or as "2024-05-31"`)
    : notADate();
}

function possibleDays(text: string, order: DateOptions["dateOrder"]): DayParts[] {
  const parts = text
    .replace(/(?<=\d)(st|nd|rd|th)\b/, "")
    .replace(/\.$/, "")
    .split(/[-/., ]+/);
  if (parts.length !== 3) return [];
  const [first = "", second = "", third = ""] = parts.map((part) => monthNumber(part) ?? part);
  const days = { ymd: [first, second, third], dmy: [third, second, first], mdy: [third, first, second] } as const;
  const namedMonthAt = parts.findIndex(monthNumber);
  if (namedMonthAt === 0) return [days.mdy];
  if (namedMonthAt === 2) return [];
  if (first.length === 4) return [days.ymd];
  if (namedMonthAt === 1) return [order === "ymd" && third.length === 2 ? days.ymd : days.dmy];
  return order ? [days[order]] : Object.values(days).filter(([, , day]) => day.length <= 2);
}

function monthNumber(word: string): string | undefined {
  const index = word.length < 3 ? -1 : MONTHS.findIndex((month) => month.startsWith(word));
  return index < 0 ? undefined : String(index + 1);
}

function fullYear(year: string, centuryFrom: number | undefined): string {
  if (year.length === 4) return year;
  if (centuryFrom === undefined)
    throw unclear("its year has two digits. Name the earliest year that they can mean, as in --century-from 1950");
  const yearsLater = (Number(year) - (centuryFrom % 100) + 100) % 100;
  return String(centuryFrom + yearsLater);
}

function inZone(onClocks: number, hasTime: boolean, name: string | undefined): number {
  if (name === undefined) {
    if (hasTime) throw unclear("its time has no zone. Name one, as in --time-zone Europe/Paris or --time-zone UTC");
    return onClocks;
  }
  const zone = TimeZone.named(name);
  const [before, after] = [zone.offsetAt(onClocks - DAY_MS), zone.offsetAt(onClocks + DAY_MS)];
  const [offset, other] = new Set([before, after].filter((ahead) => zone.offsetAt(onClocks - ahead) === ahead));
  // A day whose midnight the clocks skip begins where they land, and one with two midnights begins at the first.
  if (!hasTime) return onClocks - (offset ?? before);
  if (offset !== undefined && other === undefined) return onClocks - offset;
  const fault = offset === undefined ? "skipped this time" : "showed this time twice";
  throw unclear(`the clocks in ${name} ${fault}. Write its offset after it, such as +01:00`);
}
