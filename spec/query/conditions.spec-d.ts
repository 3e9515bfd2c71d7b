import { and, createDatabase, HashModel, JsonModel, vector } from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";

const Product = new JsonModel(
  "product",
  z.object({
    title: z.string(),
    votes: z.int(),
    soldAt: z.date(),
    scores: z.array(z.number()),
    variants: z.array(z.object({ size: z.enum(["S", "L"]), price: z.number(), note: z.string().optional() })),
    attributes: z.record(z.string(), z.string()),
    stock: z.record(z.string(), z.int()),
    meaning: vector(2),
  }),
  {
    index: {
      title: { text: true, exact: true, order: "natural", language: "french", accentSensitive: true },
      votes: true,
      soldAt: true,
      scores: true,
      "variants.size": true,
      "variants.price": true,
      "variants.note": { text: true, exact: true },
      attributes: { caseSensitive: false },
      "stock.leeds": { sortable: true },
      meaning: { metric: "l2" },
    },
    synonyms: [["tv", "television"]],
  },
);
const Ticket = new HashModel("ticket", z.object({ id: z.int() }));
const Session = new HashModel("session", z.object({}), { hashedIds: true });
const db = createDatabase({ models: { products: Product, tickets: Ticket, sessions: Session } });

describe("some", () => {
  it("gives an element the operators of single values", () => {
    db.products.find((c) =>
      c.variants.some((v) => {
        expectTypeOf(v.size.eq).parameter(0).toEqualTypeOf<"S" | "L">();
        expectTypeOf(v.note).toHaveProperty("isNull");
        expectTypeOf(v.note).not.toHaveProperty("matches");
        expectTypeOf(v.price).not.toHaveProperty("contains");
        return and(v.size.eq("L"), v.price.lt(20));
      }),
    );
    db.products.find((c) =>
      and(
        c.scores.some((score) => score.between(50, 60)),
        c.variants.isEmpty(),
      ),
    );
    // @ts-expect-error
    db.products.find((c) => c.scores.some((score) => score.eq("50")));
    // @ts-expect-error
    db.products.find((c) => c.votes.isEmpty());
  });
});

describe("records", () => {
  it("have typed values, under any key or under those that are indexed", () => {
    db.products.find((c) => and(c.attributes.at("colour").eq("red"), c.attributes.hasKey("size")));
    db.products.find((c) => and(c.stock.leeds.gt(0), c.stock.at("leeds").isNull()));
    db.products.find({ "attributes.colour": "red", "stock.leeds": null }).sortBy("stock.leeds");
    // @ts-expect-error
    db.products.find((c) => c.attributes.at("colour").eq(1));
    // @ts-expect-error
    db.products.find((c) => c.stock.at("york").gt(0));
    // @ts-expect-error
    db.products.find({ "attributes.colour": 1 });
    // @ts-expect-error
    db.products.find({ titel: "x" });
    // @ts-expect-error
    db.products.find((c) => c.title);
    // @ts-expect-error
    db.products.find().sortBy("attributes.colour");
  });

  it("take the options of their values for one key", () => {
    const schema = z.object({ stock: z.record(z.string(), z.int()) });
    // @ts-expect-error
    new JsonModel("a", schema, { index: { stock: { sortable: true } } });
    // @ts-expect-error
    new JsonModel("a", schema, { index: { "stok.leeds": true } });
  });
});

describe("the id", () => {
  it("has the operators of its type, with no index", () => {
    db.products.find((c) => and(c.id.in(["a"]), c.id.startsWith("a"), c.id.gt("a"))).sortBy("id", "desc");
    db.tickets.find((c) => c.id.between(1, 5)).where({ id: 3 });
    db.sessions.find((c) => c.id.in(["a"]));
    // @ts-expect-error
    db.tickets.find({ id: "3" });
    // @ts-expect-error
    db.sessions.find((c) => c.id.startsWith("a"));
    // @ts-expect-error
    db.sessions.find().sortBy("id");
  });
});

describe("search", () => {
  it("takes the paths that suit each option, and keeps the type of the rows", async () => {
    const options = { fields: ["title"], prefer: "votes", vector: [1, 2], vectorField: "meaning" } as const;
    const [row] = await db.products.find().search(null, options).select("title").withScore().all();
    expectTypeOf(row).toEqualTypeOf<{ document: { id: string; title: string }; score: number } | undefined>();
    // @ts-expect-error
    db.products.find().search("a", { fields: ["votes"] });
    // @ts-expect-error
    db.products.find().search("a", { prefer: "scores" });
  });
});

it("gives a date for a bucket in a time zone", async () => {
  const days = db.products.find().groupBy({ date: "soldAt", by: "day", timeZone: "Asia/Kolkata" });
  expectTypeOf(await days.aggregate((a) => ({ n: a.count() })).all()).toEqualTypeOf<{ soldAt: Date; n: number }[]>();
});
