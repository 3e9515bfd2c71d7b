// Times near changes of the clocks, and the periods that they lie in, found by reading the clocks minute by minute.
import fc from "fast-check";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** For each zone, moments at which its clocks changed or a year began. */
export const CHANGES: Record<string, string[]> = {
  "America/Los_Angeles": ["2024-03-10T10:00Z", "2024-11-03T09:00Z", "1969-10-26T09:00Z"],
  "Asia/Kolkata": ["2023-12-31T18:30Z", "1945-10-14T17:30Z"],
  "Asia/Kathmandu": ["1985-12-31T18:30Z"],
  // By half an hour.
  "Australia/Lord_Howe": ["2024-04-06T15:00Z", "2024-10-05T15:30Z"],
  // At midnight.
  "America/Sao_Paulo": ["2018-11-04T03:00Z", "2018-02-18T02:00Z"],
  "America/Havana": ["2020-11-01T05:00Z", "2024-03-10T05:00Z"],
  // A minute after midnight, and so back into the day before.
  "America/St_Johns": ["2009-11-01T02:31Z", "2009-03-08T03:31Z"],
  // At a quarter to the hour.
  "Pacific/Chatham": ["2024-04-06T14:00Z", "2024-09-28T14:00Z"],
  // By a whole day.
  "Pacific/Apia": ["2011-12-30T10:00Z"],
};

export const UNITS = ["hour", "day", "week", "month", "year"] as const;
type Unit = (typeof UNITS)[number];

export const timeNear = (changes: readonly string[]) =>
  fc
    .tuple(
      fc.constantFrom(...changes),
      fc.constantFrom(5 * MINUTE, 15 * MINUTE, 3 * HOUR),
      fc.integer({ min: -8, max: 8 }),
      fc.constantFrom(0, -1),
    )
    .map(([change, step, steps, nudge]) => new Date(Date.parse(change) + step * steps + nudge));

/** Returns a function that gives the first moment of the period that a time lies in. */
export function periodsOf(timeZone: string, unit: Unit) {
  const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" });
  const clock = (time: number) => format.format(time);

  function startOfHour(time: number) {
    let start = Math.floor(time / MINUTE) * MINUTE;
    while (!clock(start).endsWith(":00") && clock(start - MINUTE).slice(0, 13) === clock(start).slice(0, 13))
      start -= MINUTE;
    return start;
  }

  function firstDayOf(time: number) {
    const day = clock(time).slice(0, 10);
    if (unit === "year") return Date.parse(day.slice(0, 4));
    if (unit === "month") return Date.parse(day.slice(0, 7));
    let first = Date.parse(day);
    while (unit === "week" && new Date(first).getUTCDay() !== 1) first -= DAY;
    return first;
  }

  const starts = new Map<number, number>();
  function startOfDays(time: number) {
    const first = firstDayOf(time);
    let start = starts.get(first) ?? first - 15 * HOUR;
    while (firstDayOf(start) !== first) start += 15 * MINUTE;
    starts.set(first, start);
    return start;
  }
  return unit === "hour" ? startOfHour : startOfDays;
}
