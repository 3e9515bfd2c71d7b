import {
  createDatabase,
  type DocumentOf,
  geoPoint,
  geoPolygon,
  HashModel,
  type InputOf,
  JsonModel,
  vector,
} from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";

const schema = z.object({
  name: z.string(),
  email: z.email(),
  age: z.int(),
  active: z.boolean().default(true),
  joined: z.date(),
  born: z.iso.date().optional(),
  role: z.enum(["admin", "user"]),
  bio: z.string().optional(),
  ssn: z.string(),
  bossId: z.string().nullable(),
  skills: z.array(z.string()),
  orders: z.array(z.object({ sku: z.string() })),
  address: z.object({ city: z.string(), zip: z.string(), location: geoPoint() }),
  zone: geoPolygon(),
  embedding: vector(3),
});

const Customer = new JsonModel("customer", schema, {
  index: {
    name: { autocomplete: true },
    age: { sortable: true },
    active: true,
    joined: true,
    born: true,
    role: true,
    bio: { text: true },
    ssn: true,
    bossId: true,
    skills: true,
    "orders.sku": true,
    "address.city": { caseSensitive: false },
    "address.location": true,
    zone: true,
    embedding: { metric: "cosine" },
  },
  unique: ["email", ["address.zip", "name"]],
  encrypted: ["ssn"],
  computed: { initials: { schema: z.string(), value: (customer) => customer.name.slice(0, 1) } },
});
const Visit = new HashModel(
  "visit",
  z.object({
    length: z.string().transform(Number),
    by: z.string(),
    note: z.string().optional(),
    n: z.int().default(0),
  }),
  {
    index: { by: true },
    timestamps: true,
    versioned: true,
  },
);
const db = createDatabase({
  models: { customers: Customer, visits: Visit },
  relations: { customers: { boss: { one: "customers", by: "bossId" }, visits: { from: "visits", by: "by" } } },
});
const all = db.customers.find();
type Doc = DocumentOf<typeof Customer>;

describe("models", () => {
  it("infer input and output", () => {
    expectTypeOf<DocumentOf<typeof Visit>>().toEqualTypeOf<{
      id: string;
      length: number;
      by: string;
      note?: string | undefined;
      n: number;
      createdAt: Date;
      updatedAt: Date;
      version: number;
    }>();
    expectTypeOf<{ length: string; by: string }>().toExtend<InputOf<typeof Visit>>();
    expectTypeOf<{ length: number; by: string }>().not.toExtend<InputOf<typeof Visit>>();
    expectTypeOf<Doc["initials"]>().toEqualTypeOf<string>();
    expectTypeOf(db.customers.get("a")).resolves.toEqualTypeOf<Doc | null>();
  });

  it("take JSON values, unknown values, and objects that have a latitude among other things", () => {
    const place = z.object({ name: z.string(), latitude: z.number(), longitude: z.number() });
    const shape = {
      ...place.shape,
      place,
      data: z.json(),
      any: z.unknown(),
      lines: z.array(z.object({ sku: z.string() })).optional(),
    };
    const Odd = new JsonModel("odd", z.object(shape), {
      index: { name: true, "place.name": true, "lines.sku": true },
      unique: ["name"],
    });
    const { odd } = createDatabase({ models: { odd: Odd } });
    odd.update("a", { any: null, data: [1], place: { name: "b" } });
    expectTypeOf(
      odd
        .find((c) => c.lines.sku.isNull())
        .select("place.name")
        .first(),
    ).resolves.toEqualTypeOf<{ id: string; place: { name: string } } | null>();
  });

  it("refuse wrong options", () => {
    // @ts-expect-error: a misspelt path beside a right one
    new JsonModel("m", schema, { index: { name: true, "address.town": true } });
    // @ts-expect-error: an object is not a value
    new JsonModel("m", schema, { index: { address: true } });
    // @ts-expect-error: a number is not text
    new JsonModel("m", schema, { index: { age: { sortable: true, text: true } } });
    // @ts-expect-error: a misspelt option
    new JsonModel("m", schema, { ttl: 1, uniqe: ["name"] });
    // @ts-expect-error: an array cannot be unique
    new JsonModel("m", schema, { unique: ["skills"] });
    // @ts-expect-error: `from` needs an indexed field of the other model
    createDatabase({ models: { visits: Visit }, relations: { visits: { same: { from: "visits", by: "note" } } } });
  });
});

describe("conditions", () => {
  it("offer each field the operators that suit it", () => {
    db.customers.find((c) => {
      expectTypeOf<keyof typeof c.active>().toEqualTypeOf<"eq" | "ne">();
      expectTypeOf<keyof typeof c.role>().toEqualTypeOf<"eq" | "ne" | "in" | "notIn">();
      expectTypeOf<keyof typeof c.ssn>().toEqualTypeOf<keyof typeof c.role>();
      expectTypeOf<keyof typeof c.name>().toEqualTypeOf<
        keyof typeof c.age | "startsWith" | "endsWith" | "includes" | "like"
      >();
      expectTypeOf<keyof typeof c.age>().toEqualTypeOf<keyof typeof c.role | "gt" | "gte" | "lt" | "lte" | "between">();
      expectTypeOf<keyof typeof c.born>().toEqualTypeOf<keyof typeof c.age | "isNull" | "isNotNull">();
      expectTypeOf<keyof typeof c.orders.sku>().toEqualTypeOf<
        "contains" | "containsAny" | "containsAll" | "some" | "isEmpty"
      >();
      expectTypeOf<keyof typeof c.bio>().toEqualTypeOf<keyof typeof c.$text | "isNull" | "isNotNull">();
      expectTypeOf<keyof typeof c.address>().toEqualTypeOf<"city" | "location">();
      expectTypeOf<keyof typeof c.address.location>().toEqualTypeOf<"within" | "withinPolygon">();
      expectTypeOf<keyof typeof c.zone>().toEqualTypeOf<"containsPoint">();
      expectTypeOf(c.joined.gt).parameter(0).toEqualTypeOf<Date>();
      expectTypeOf(c.role.eq).parameter(0).toEqualTypeOf<"admin" | "user">();
      return c.initials.eq("A");
    });
  });

  it("refuse wrong fields and values", () => {
    // @ts-expect-error: misspelt
    db.customers.find((c) => c.nmae.eq("a"));
    // @ts-expect-error: not indexed
    db.customers.find((c) => c.email.eq("a"));
    // @ts-expect-error: wrong type
    db.customers.find((c) => c.age.eq("1"));
    // @ts-expect-error: undefined is no value
    db.customers.find((c) => c.bossId.eq(undefined));
    // @ts-expect-error: not indexed
    db.customers.find({ name: "a", email: "a" });
    // @ts-expect-error: wrong type
    db.customers.find({ "address.city": 1 });
    // @ts-expect-error: an array has no order
    all.sortBy("skills");
    // @ts-expect-error: not indexed
    all.sortBy("email");
    // @ts-expect-error: not a vector
    all.nearest("skills", [1], 1);
    // @ts-expect-error: no autocomplete
    all.suggest("role", "a");
    // @ts-expect-error: not a number
    all.aggregate((a) => ({ x: a.avg("name") }));
    // @ts-expect-error: no such relation
    all.include({ boss: { nobody: true } });
  });
});

describe("results", () => {
  it("follow the selection and the extras", () => {
    expectTypeOf(all.select("name", "address.city").all()).resolves.toEqualTypeOf<
      { id: string; name: string; address: { city: string } }[]
    >();
    expectTypeOf(all.ids()).resolves.toEqualTypeOf<string[]>();
    expectTypeOf(all.pageAfter(undefined, 1)).resolves.toEqualTypeOf<{ items: Doc[]; next: string | null }>();
    expectTypeOf(all.nearest("embedding", [1], 1)).resolves.toEqualTypeOf<{ document: Doc; distance: number }[]>();
    expectTypeOf(all.select().withScore().withHighlight("bio").first()).resolves.toEqualTypeOf<{
      document: { id: string };
      score: number;
      highlights: { bio: string | null };
    } | null>();
  });

  it("follow groups and facets", () => {
    const groups = all
      .groupBy("role", "bossId", { date: "joined", by: "day" })
      .aggregate((a) => ({ n: a.count(), first: a.min("joined"), skills: a.list("skills") }));
    expectTypeOf(groups.all()).resolves.toEqualTypeOf<
      { role: "admin" | "user"; bossId: string | null; joined: Date; n: number; first: Date | null; skills: string[] }[]
    >();
    expectTypeOf(all.facets("skills", "active")).resolves.toEqualTypeOf<{
      skills: { value: string; count: number }[];
      active: { value: boolean; count: number }[];
    }>();
  });

  it("follow the included relations", async () => {
    const [row] = await all.include({ boss: { boss: true }, visits: true }).all();
    expectTypeOf(row!.boss!.boss).toEqualTypeOf<Doc | null>();
    expectTypeOf(row!.visits).toEqualTypeOf<DocumentOf<typeof Visit>[]>();
  });
});

describe("writes", () => {
  it("take typed patches and paths", () => {
    db.customers.update("a", { address: { city: "York" }, bio: undefined });
    db.customers.update("a", { "address.zip": "x" });
    db.customers.getBy({ "address.zip": "x", name: "a" });
    db.visits.expireField("a", "note", 1);
    expectTypeOf(db.customers.increment("a", "age")).resolves.toEqualTypeOf<number>();
    expectTypeOf(db.transaction((tx) => tx.customers.getOrThrow("a"))).resolves.toEqualTypeOf<Doc>();
    // @ts-expect-error: wrong type
    db.customers.update("a", { address: { city: 1 } });
    // @ts-expect-error: computed fields are read-only
    db.customers.update("a", { initials: "x" });
    // @ts-expect-error: not a number
    db.customers.increment("a", "name");
    // @ts-expect-error: wrong element
    db.customers.push("a", "skills", 1);
    // @ts-expect-error: unique only together with the zip code
    db.customers.getBy("name", "a");
    // @ts-expect-error: JSON fields cannot expire
    db.customers.expireField("a", "bio", 1);
    // @ts-expect-error: a required field cannot expire
    db.visits.expireField("a", "by", 1);
  });
});
