import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, range, setUp } from "../support/database.js";

const MINUTE = 60_000;
const sale = z.object({
  at: z.date(),
  maybe: z.date().optional(),
  iso: z.iso.datetime(),
  all: z.array(z.date()),
  day: z.iso.date(),
});
const index = { at: true, maybe: true, iso: true, all: true, day: true } as const;

describe.each(KINDS)("date buckets of $kind documents in a time zone", ({ Model }) => {
  /** One sale every half hour. */
  async function sales(from: string, hours: number) {
    const { docs } = await setUp(new Model("sale", sale, { index }));
    const times = range(hours * 2).map((n) => new Date(Date.parse(from) + n * 30 * MINUTE));
    await docs.saveMany(times.map((at) => ({ at, maybe: at, iso: at.toISOString(), all: [at], day: "2024-01-01" })));
    return docs;
  }

  type Unit = "hour" | "day" | "week" | "month" | "year";
  /** The start of each bucket in UTC, with the hours of sales in it. */
  type Case = [what: string, timeZone: string, by: Unit, buckets: Record<string, number>];

  it.each<Case>([
    [
      "a day of 23 hours",
      "America/Los_Angeles",
      "day",
      { "2024-03-09T08:00": 24, "2024-03-10T08:00": 23, "2024-03-11T07:00": 24 },
    ],
    [
      "a day of 25 hours",
      "America/Los_Angeles",
      "day",
      { "2024-11-02T07:00": 24, "2024-11-03T07:00": 25, "2024-11-04T08:00": 1 },
    ],
    [
      "an hour that comes twice",
      "America/Los_Angeles",
      "hour",
      { "2024-11-03T08:00": 1, "2024-11-03T09:00": 1, "2024-11-03T10:00": 1 },
    ],
    [
      "a day without a midnight",
      "America/Sao_Paulo",
      "day",
      { "2018-11-03T03:00": 24, "2018-11-04T03:00": 23, "2018-11-05T02:00": 1 },
    ],
    [
      "a day with two midnights",
      "America/Havana",
      "day",
      { "2024-11-02T04:00": 24, "2024-11-03T04:00": 25, "2024-11-04T05:00": 1 },
    ],
    ["a day that was left out", "Pacific/Apia", "day", { "2011-12-29T10:00": 24, "2011-12-30T10:00": 24 }],
    ["a change of half an hour", "Australia/Lord_Howe", "day", { "2024-04-06T13:00": 24.5, "2024-04-07T13:30": 1.5 }],
    ["hours that start at a quarter past", "Asia/Kathmandu", "hour", { "2024-01-01T00:15": 1, "2024-01-01T01:15": 1 }],
    ["an offset of long ago", "Europe/London", "day", { "1944-06-05T22:00": 24, "1944-06-06T22:00": 24 }],
    ["a week with a change", "Europe/Paris", "week", { "2024-03-24T23:00": 167, "2024-03-31T22:00": 1 }],
  ])("gets %s right", async (_, timeZone, by, buckets) => {
    const expected = Object.entries(buckets).map(([start, hours]) => [new Date(`${start}Z`), hours * 2]);
    const docs = await sales(
      `${Object.keys(buckets)[0]}Z`,
      Object.values(buckets).reduce((sum, hours) => sum + hours),
    );
    for (const date of ["at", "maybe", "iso", "all"] as const) {
      const rows = await docs
        .find()
        .groupBy({ date, by, timeZone })
        .aggregate((a) => ({ count: a.count() }))
        .all();
      expect(
        rows.map((row) => [row[date], row.count]),
        date,
      ).toEqual(expected);
    }
  });

  it("starts months and years by the zone's clocks, and sorts, filters and cuts the groups", async () => {
    const docs = await sales("2023-12-31T10:00Z", 4);
    const grouped = (by: Unit) =>
      docs
        .find()
        .groupBy({ date: "at", by, timeZone: "Pacific/Auckland" })
        .aggregate((a) => ({ count: a.count() }));
    const newYear = { at: new Date("2023-12-31T11:00Z"), count: 6 };
    expect(await grouped("year").all()).toEqual([{ at: new Date("2022-12-31T11:00Z"), count: 2 }, newYear]);
    expect(await grouped("month").all()).toEqual([{ at: new Date("2023-11-30T11:00Z"), count: 2 }, newYear]);
    expect(await grouped("day").sortBy("count", "desc").limit(1).all()).toEqual([newYear]);
    expect(await grouped("day").having("at", "gte", newYear.at).all()).toEqual([newYear]);
  });

  it("refuses an unknown zone, and one for a date without a time", async () => {
    const docs = await sales("2024-01-01T00:00Z", 1);
    for (const timeZone of ["Mars/Olympus", "", 2, null])
      expect(() => docs.find().groupBy({ date: "at", by: "day", timeZone: timeZone as string })).toThrow(/IANA/);
    expect(() => docs.find().groupBy({ date: "day", by: "day", timeZone: "Asia/Tokyo" })).toThrow(/takes no timeZone/);
  });
});
