import { QueryError, SchemaError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, KINDS, setUp, sortedIds } from "../support/database.js";

describe.each(KINDS)("fromParams on $kind documents", async ({ Model }) => {
  const Ticket = new Model(
    "ticket",
    z.object({
      title: z.string(),
      status: z.enum(["open", "pending", "closed"]),
      priority: z.int(),
      cost: z.number(),
      serial: z.bigint(),
      urgent: z.boolean(),
      due: z.date().optional(),
      tags: z.array(z.string()),
      owner: z.object({ name: z.string() }),
      salary: z.int(),
      passwordHash: z.string().default(""),
    }),
    {
      index: {
        title: { text: true },
        status: true,
        priority: true,
        cost: true,
        serial: true,
        urgent: true,
        due: true,
        tags: true,
        "owner.name": true,
        salary: true,
      },
    },
  );
  const { docs } = await setUp(Ticket);
  await docs.saveMany(
    (["open", "pending", "closed"] as const).map((status, n) => ({
      id: "abc"[n],
      title: ["Printer jam", "Slow laptop", "New printer"][n]!,
      status,
      priority: n + 2,
      cost: n / 2,
      serial: 2n ** 60n + BigInt(n),
      urgent: n === 1,
      due: n > 0 ? new Date(Date.UTC(2024, 2, n, 12)) : undefined,
      tags: ["x", "y", "z"].slice(n),
      owner: { name: ["Ann", "a,b|{c}", "007"][n]! },
      salary: n,
    })),
  );
  const options = {
    filter: ["id", "status", "priority", "cost", "serial", "urgent", "due", "tags", "owner.name"],
    sort: ["priority", "urgent"],
    search: true,
  } as const;
  const from = (text: string) => docs.find().fromParams(new URLSearchParams(text), options);

  it.each([
    ["", "abc"],
    ["status=open&status=pending&priority[gte]=3", "b"],
    ["status[]=open&status[]=closed", "ac"],
    ["status[ne]=open&status[ne]=closed", "b"],
    ["priority[gt]=2&priority[lt]=4", "b"],
    ["cost=0.5", "b"],
    ["cost[lte]=5e-1", "ab"],
    ["serial=1152921504606846977", "b"],
    ["urgent=true", "b"],
    ["urgent=0", "ac"],
    ["urgent=true&urgent=false", "abc"],
    ["due[gte]=2024-03-02", "c"],
    ["due=2024-03-01T13:00:00+01:00", "b"],
    ["due[lt]=2024-03-01T12:01", "b"],
    ["due[isNull]=true", "a"],
    ["due[isNull]=false", "bc"],
    ["tags=x&tags=y", "ab"],
    ["tags[all]=x&tags[all]=y", "a"],
    ["tags[ne]=y", "c"],
    ["owner.name=007", "c"],
    ["owner.name=a,b|{c}", "b"],
    ["owner.name[startsWith]=An", "a"],
    ["id=a&id=c", "ac"],
    ["q=printre", "ac"],
    ["status=&priority[gte]=&q=&sort=", "abc"],
    ["page=2&utm_source=x&__proto__=1&constructor[prototype]=1", "abc"],
  ])("reads ?%s", async (text, expected) => {
    expect((await sortedIds(from(text))).join("")).toBe(expected);
  });

  it("sorts by one field or several, before a default that follows", async () => {
    const order = async (text: string) => idsOf(await from(text).sortBy("priority").all()).join("");
    expect(
      await Promise.all(
        ["", "sort=-priority", "sort=-urgent", "sort=+urgent,-priority", "sort=urgent&sort=-priority"].map(order),
      ),
    ).toEqual(["abc", "cba", "bac", "cab", "cab"]);
  });

  it("takes the objects that frameworks make of parameters", async () => {
    const given = { status: ["open", "pending"], priority: { gte: "3" }, q: undefined, page: 2 };
    expect(await sortedIds(docs.find().fromParams(given, options))).toEqual(["b"]);
  });

  it("leaves sort and q to the application unless it is told to read them", async () => {
    expect(
      await docs
        .find()
        .fromParams(new URLSearchParams("sort=newest&q=nothing"), { filter: ["status"] })
        .count(),
    ).toBe(3);
  });

  it.each([
    ["salary[gte]=1", /"salary\[gte\]" cannot be used. Filter by id, status/],
    ["passwordHash=x", /cannot be used/],
    ["owner=x", /cannot be used/],
    ["owner[name]=x", /cannot be used/],
    ["sort=salary", /cannot name "salary". Sort by priority, urgent$/],
    ["priority[near]=3", /does not take. It takes eq, ne, gt, gte, lt, lte$/],
    ["priority[constructor]=3", /does not take/],
    ["priority[gte][x]=3", /does not take/],
    ["status[gt]=open", /It takes eq, ne$/],
    ["priority[gte]=1&priority[gte]=2", /only once/],
    ["q=a&q=b", /only once/],
    ["status=hunter2", /one of open, pending, closed$/],
    ["priority=hunter2", /a whole number$/],
    ["priority=1.5", /a whole number$/],
    ["cost=0x10", /a number$/],
    ["cost=1e999", /a number$/],
    ["cost=+", /a number$/],
    ["serial=1.0", /a whole number$/],
    ["urgent=hunter2", /true or false$/],
    ["owner.name[gte]=%00", /parameter "owner.name\[gte\]" must be text without NUL$/],
    ["due=03/04/2024", /a date such as/],
    ["due=2024-02-30", /a date such as/],
    [`sort=${"x".repeat(5000)}`, /^.{0,200}$/],
  ])("refuses a wrong parameter (%#) in words for its sender", (text, message) => {
    expect(() => from(text)).toThrow(QueryError);
    expect(() => from(text)).toThrow(message);
    expect(() => from(text)).not.toThrow(/hunter2|ticket/);
  });

  it("reports a fault of the program as another error", () => {
    const faults = [
      undefined,
      { filters: [] },
      { filter: "status" },
      { filter: ["passwordHash"] },
      { filter: ["title"] },
      { sort: ["tags"] },
      { search: { prefer: "x" } },
    ];
    for (const given of faults) expect(() => docs.find().fromParams({}, given as never)).toThrow(SchemaError);
    for (const params of ["status=open", undefined, Promise.resolve({}), new URL("http://localhost/?status=open")])
      expect(() => docs.find().fromParams(params as never, options)).toThrow(SchemaError);
  });

  it("reads with a missing filter or token, but changes nothing with one", async () => {
    expect(await docs.find().where(undefined).count()).toBe(3);
    expect(idsOf((await docs.find().pageAfter(null, 2)).items)).toEqual(["a", "b"]);
    await expect(docs.find({ urgent: true }).where(undefined).delete()).rejects.toThrow("cannot update or delete");
    await expect(from("statsu=closed").delete()).rejects.toThrow(QueryError);
    await expect(from("q=%3F").where({ urgent: true }).delete()).rejects.toThrow(QueryError);
    expect(await from("status=open").update({ salary: 0 })).toBe(1);
    await expect(from("status=").update({ priority: 0 })).rejects.toThrow(QueryError);
  });

  it("filters by a listed key of a record that is indexed whole", async () => {
    const schema = z.object({
      sizes: z.record(z.string(), z.int()),
      extras: z.record(z.string(), z.union([z.string(), z.int()])),
    });
    const { docs: parts } = await setUp(new Model("part", schema, { index: { sizes: true, extras: true } }));
    await parts.saveMany([
      { id: "a", sizes: { width: 1, depth: 2 }, extras: {} },
      { id: "b", sizes: { width: 2 }, extras: {} },
      { id: "c", sizes: {}, extras: {} },
    ]);
    const by = (text: string) => parts.find().fromParams(new URLSearchParams(text), { filter: ["sizes.width"] });
    expect(await sortedIds(by("sizes.width=2"))).toEqual(["b"]);
    expect(await sortedIds(by("sizes.width[lte]=2"))).toEqual(["a", "b"]);
    expect(await sortedIds(by("sizes.width[isNull]=true"))).toEqual(["c"]);
    expect(() => by("sizes.width=wide")).toThrow("must be a whole number");
    expect(() => by("sizes.depth=2")).toThrow(QueryError);
    expect(() => parts.find().fromParams({}, { filter: ["extras.code"] })).toThrow(SchemaError);
  });

  it("tells the brackets of a listed key from those of an operator", async () => {
    const schema = z.object({ sizes: z.record(z.string(), z.int()) });
    const { docs: parts } = await setUp(new Model("part", schema, { index: { sizes: true } }));
    await parts.saveMany([1, 2].map((n) => ({ id: `p${n}`, sizes: { width: 3 - n, "width[cm]": n } })));
    const by = (text: string) =>
      parts.find().fromParams(new URLSearchParams(text), { filter: ["sizes.width", "sizes.width[cm]"] });
    expect(await sortedIds(by("sizes.width[cm]=1"))).toEqual(["p1"]);
    expect(await sortedIds(by("sizes.width[cm][gt]=1"))).toEqual(["p2"]);
    expect(await sortedIds(by("sizes.width[gt]=1"))).toEqual(["p1"]);
    expect(() => by("sizes.width[mm][gt]=1")).toThrow(QueryError);
  });

  it("says that a number came as a string", async () => {
    await expect(docs.find().page("0" as never, "20" as never)).rejects.toThrow('but it is the string "20"');
    await expect(docs.expire("a", "60" as never)).rejects.toThrow('but it is the string "60"');
  });
});
