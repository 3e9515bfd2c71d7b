// What the examples in doc comments take for granted. One model stands for customers, tickets, films and the rest.
import { createDatabase, type FieldsOf, geoPoint, geoPolygon, HashModel, JsonModel, vector } from "redis-zod-om";
import * as structures from "redis-zod-om/structures";
import type { TestServer } from "redis-zod-om/testing";
import { z } from "zod";

const text = z.string().default("");
const number = z.number().default(0);
const date = z.date().optional();
const texts = z.array(z.string()).default([]);
const searched = { text: true, exact: true } as const;

export const Customer = new JsonModel(
  "customer",
  z.object({
    ...{ name: text, title: text, plot: text, sku: text, email: text, city: text, tenant: text, status: text },
    ...{ age: number, year: number, votes: number, price: number, stock: number, total: number, priority: number },
    ...{ balance: number, dueAt: date, soldAt: date, deletedAt: date, at: date, skills: texts, tags: texts },
    ...{ bio: z.string().optional(), agentId: z.string().optional(), authorId: text, postId: text },
    ...{ inStock: z.boolean().default(true), isPublic: z.boolean().default(true) },
    ...{ location: geoPoint().optional(), zone: geoPolygon().optional(), embedding: vector(2).optional() },
    address: z.object({ city: z.string() }).optional(),
    variants: z.array(z.object({ size: z.string(), price: z.number() })).default([]),
    attributes: z.record(z.string(), z.string()).default({}),
    labels: z.record(z.string(), z.string()).default({}),
  }),
  {
    index: {
      ...{
        name: { autocomplete: true },
        sku: true,
        email: true,
        city: true,
        tenant: true,
        status: true,
        "address.city": true,
      },
      ...{ age: true, year: true, votes: true, price: true, total: true, priority: true, inStock: true },
      ...{ dueAt: true, soldAt: true, deletedAt: true, at: true, skills: true, tags: true, isPublic: true },
      ...{ agentId: true, postId: true, location: true, zone: true, attributes: true, "labels.colour": true },
      ...{ title: searched, plot: searched, bio: searched, "variants.size": true, "variants.price": true },
      embedding: { metric: "cosine" },
    },
    changes: true,
  },
);
export const Ticket = new JsonModel("ticket", Customer.schema, Customer.options);
export const Visit = new HashModel(
  "user",
  z.object({ email: z.string(), name: text, team: text, number, seenAt: date, loginCode: z.string().optional() }),
  { unique: ["email", ["team", "number"]] },
);

const related = {
  author: { one: "customers", by: "authorId" },
  agent: { one: "customers", by: "agentId" },
  comments: { from: "comments", by: "postId" },
} as const;

export const db = createDatabase({
  models: {
    ...{ customers: Customer, tickets: Customer, comments: Customer, posts: Customer, films: Customer },
    ...{ products: Customer, cities: Customer, accounts: Customer, orders: Customer, rates: Customer },
    ...{ offers: Customer, sessions: Customer, resetTokens: Customer, users: Visit, members: Visit },
  },
  relations: { posts: related, comments: { author: related.author } },
});

export const query = db.posts.find();
export const find: (typeof db.customers)["find"] = db.customers.find;
export const groups = query
  .groupBy("status")
  .aggregate((a) => ({ people: a.count(), orders: a.count(), revenue: a.sum("total") }));
export declare const c: FieldsOf<typeof Customer>;
export declare const condition: ReturnType<typeof c.age.gt>;

export const Job = z.object({ task: z.string() });
export const Message = z.object({ text: z.string() });
export const Order = z.object({ total: z.number() });
export const jobs = structures.list(db, "jobs", Job);
export const chat = structures.channel(db, "chat", Message);
export const orders = structures.stream(db, "orders", Order);
export const scores = structures.sortedSet(db, "scores", z.string());
export const seen = structures.bloomFilter(db, "seen", z.string(), { capacity: 1 });
export declare const cart: structures.ValueMap<z.ZodNumber>, carts: typeof cart;
export declare const settings: structures.Value<z.ZodString>, resetToken: typeof settings, winner: typeof settings;
export declare const views: structures.Counter, seats: structures.Counter;
export declare const tags: structures.ValueSet<z.ZodString>, follows: typeof tags;
export declare const entry: structures.ConsumedEntry<unknown>, letter: structures.DeadLetter<unknown>;

export declare const id: string, annId: string, bobId: string, userId: string, roomId: string, lastId: string;
export declare const email: string, token: string, status: string | undefined, city: string | undefined;
export declare const after: string, signal: AbortSignal, url: URL, link: string, server: TestServer;
export declare const form: unknown, body: unknown, numbers: number[], order: z.input<typeof Order>;
export declare const northWest: z.output<ReturnType<typeof geoPoint>>, northEast: typeof northWest;
export declare const southWest: typeof northWest, southEast: typeof northWest;
export declare const fetchRate: (currency: string) => Promise<{ price: number }>;
export declare const bill: (order: z.output<typeof Order>) => Promise<void>;
export declare const show: (message: z.output<typeof Message>) => void, crawl: (link: string) => Promise<void>;
