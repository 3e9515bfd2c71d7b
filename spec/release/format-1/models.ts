// The program that wrote the fixture. The stored data depends on it, so it must not change.
import { z } from "zod";
import type { Build } from "../released-build.js";

export const NAMESPACE = "format-1";
export const INTERRUPTED_NAMESPACE = "format-1-interrupted";

export interface Place {
  url: string;
  namespace?: string;
}

// Made-up keys, which protect nothing.
export const encryption = {
  keys: { first: "11".repeat(32), second: "22".repeat(32) },
  currentKey: "second",
  lookupKey: "33".repeat(32),
};

const tree = z.object({
  label: z.string(),
  get children() {
    return z.array(tree);
  },
});

const link = z.codec(z.string(), z.instanceof(URL), { decode: (text) => new URL(text), encode: (url) => url.href });

const valueSchema = ({ geoPoint, geoPolygon, vector }: Build) =>
  z
    .object({
      text: z.string(),
      maybe: z.string().nullable(),
      number: z.number(),
      numbers: z.array(z.number()),
      matrix: z.array(z.array(z.number())),
      flag: z.boolean(),
      big: z.bigint(),
      date: z.date(),
      day: z.iso.date(),
      instant: z.iso.datetime({ offset: true }),
      colour: z.enum(["red", "green"]),
      literal: z.literal(7),
      nothing: z.null(),
      bytes: z.instanceof(Uint8Array),
      buffer: z.instanceof(Buffer),
      tuple: z.tuple([z.string(), z.date()], z.bigint()),
      set: z.set(z.date()),
      map: z.map(z.bigint(), z.string()),
      record: z.record(z.string(), z.number()),
      open: z.looseObject({ known: z.date() }),
      tree,
      either: z.union([z.string(), z.number(), z.date()]),
      variant: z.discriminatedUnion("type", [
        z.object({ type: z.literal("at"), when: z.date() }),
        z.object({ type: z.literal("count"), count: z.bigint() }),
      ]),
      both: z.intersection(z.object({ left: z.date() }), z.object({ right: z.string() })),
      json: z.json(),
      unknown: z.unknown(),
      link,
      point: geoPoint(),
      area: geoPolygon(),
      vector: vector(3),
      embedding: vector(24),
      "a, b/c~d": z.string().nullable(),
    })
    .partial();

const shopSchema = ({ geoPoint, geoPolygon, vector }: Build) =>
  z.object({
    name: z.string(),
    about: z.string(),
    city: z.string(),
    code: z.string(),
    staff: z.int(),
    rating: z.number().nullable(),
    open: z.boolean(),
    status: z.enum(["new", "known"]).default("new"),
    serial: z.bigint(),
    founded: z.date(),
    inspected: z.iso.datetime({ offset: true }),
    tags: z.array(z.string()),
    prices: z.array(z.number()),
    checks: z.array(z.boolean()),
    owner: z.object({ name: z.string() }),
    orders: z.array(z.object({ sku: z.string() })).optional(),
    "shelf-mark": z.string(),
    location: geoPoint(),
    deliversTo: geoPolygon().optional(),
    taste: vector(3),
    look: vector(2),
  });

const accountSchema = z.object({
  email: z.string(),
  team: z.string(),
  seat: z.int(),
  passport: z.string(),
  nickname: z.string(),
  notes: z.array(z.object({ at: z.date(), text: z.string() })),
});

function modelsOfKind(build: Build, kind: "hash" | "json", namespace: string) {
  const Model = kind === "json" ? build.JsonModel : (build.HashModel as unknown as Build["JsonModel"]);
  const person = z.object({
    name: z.string(),
    joined: z.date(),
    active: z.boolean(),
    skills: z.array(z.string()),
    home: build.geoPoint(),
  });
  const personIndex = { name: true, joined: true, active: true, skills: true, home: true } as const;
  return {
    values: new Model(`${kind}-value`, valueSchema(build)),
    shops: new Model(`${kind}-shop`, shopSchema(build), {
      index: {
        name: { text: true, exact: true, weight: 3, autocomplete: true },
        about: { text: true, phonetic: "en" },
        city: { caseSensitive: false, sortable: true },
        code: true,
        staff: { sortable: true },
        rating: true,
        open: true,
        status: true,
        serial: true,
        founded: true,
        inspected: true,
        tags: true,
        prices: true,
        checks: true,
        "owner.name": true,
        "orders.sku": true,
        "shelf-mark": true,
        location: true,
        deliversTo: true,
        taste: { metric: "l2" },
        look: { metric: "cosine", algorithm: "hnsw" },
      },
      computed: { tagCount: { schema: z.int(), value: ({ tags }) => tags.length, revision: 2 } },
    }),
    accounts: new Model(`${kind}-account`, accountSchema, {
      index: { passport: true, nickname: { caseSensitive: false }, createdAt: true },
      unique: [{ fields: ["email"], caseSensitive: false }, ["team", "seat"], "passport"],
      encrypted: ["passport", "nickname", "notes"],
      versioned: true,
      timestamps: true,
    }),
    logins: new Model(`${kind}-login`, z.object({ user: z.string() }), { index: { user: true }, hashedIds: true }),
    products: new Model(`${kind}-product`, z.object({ title: z.string(), cents: z.int() }), {
      index: { title: { text: true }, cents: true },
    }),
    nodePeople: new Model(`${kind}-node-person`, person, {
      index: personIndex,
      compat: { with: "node", fields: { name: "full_name" } },
    }),
    pythonPeople: new Model(`${kind}-python-person`, person, {
      index: personIndex,
      compat: { with: "python", prefix: `${namespace}:app.${kind}.Person:` },
    }),
  };
}

type Models = ReturnType<typeof modelsOfKind>;
type OfKind<Kind extends string> = { [Name in keyof Models as `${Kind}_${Name}`]: Models[Name] };

const named = <Kind extends string>(kind: Kind, models: Models) =>
  Object.fromEntries(Object.entries(models).map(([name, model]) => [`${kind}_${name}`, model])) as OfKind<Kind>;

export const KINDS = ["hash", "json"] as const;

// The second step changes a document each time that it runs, so that a repeat shows.
const productSteps = (model: string) => [
  { name: `${model}: name to title`, model, rename: { name: "title" } },
  {
    name: `${model}: pounds to cents`,
    model,
    up: (product: any) => ({ ...product, cents: product.cents * 100 }),
    down: (product: any) => ({ ...product, cents: product.cents / 100 }),
  },
];

export function openDatabase(build: Build, { url, namespace = NAMESPACE }: Place, currentKey = "second") {
  return build.createDatabase({
    url,
    namespace,
    models: {
      ...named("hash", modelsOfKind(build, "hash", namespace)),
      ...named("json", modelsOfKind(build, "json", namespace)),
      sessions: new build.HashModel("session", z.object({ user: z.string(), code: z.string().optional() }), {
        primaryKey: "user",
      }),
    },
    hashTag: ["json_accounts"],
    migrations: [...productSteps("hash_products"), ...productSteps("json_products")],
    encryption: { ...encryption, currentKey },
  });
}

export type FixtureDatabase = ReturnType<typeof openDatabase>;

/** The products as they were before their data steps. */
export function openEarlierDatabase(build: Build, { url }: Place) {
  const schema = z.object({ name: z.string(), cents: z.int() });
  const models = {
    hash_products: new build.HashModel("hash-product", schema, { index: { name: true } }),
    json_products: new build.JsonModel("json-product", schema, { index: { name: true } }),
  };
  return build.createDatabase({ url, namespace: NAMESPACE, models });
}

/** A namespace whose data step, `up`, was left half done. Without `up`, the program before that step. */
export function openInterruptedDatabase(build: Build, { url }: Place, up?: (meter: any, context: any) => unknown) {
  return build.createDatabase({
    url,
    namespace: INTERRUPTED_NAMESPACE,
    hashTag: "namespace",
    models: { meters: new build.HashModel("meter", z.object({ reading: z.int() }), { index: { reading: true } }) },
    migrations: up ? [{ name: "times ten", model: "meters", up }] : [],
  });
}

export const timesTen = (meter: any) => ({ reading: meter.reading * 10 });

export function structuresOf(build: Build, db: FixtureDatabase) {
  const event = z.object({ at: z.date(), amount: z.bigint() });
  return {
    value: build.value(db, "latest", event),
    secretValue: build.value(db, "secret", z.string(), { encrypted: true }).of("ann"),
    counter: build.counter(db, "views").of(42),
    list: build.list(db, "jobs", event),
    secretList: build.list(db, "secret-jobs", event, { encrypted: true }),
    set: build.set(db, "pairs", z.object({ b: z.set(z.int()), a: z.string() })),
    sortedSet: build.sortedSet(db, "scores", z.string()),
    map: build.map(db, "ledger", event, { encrypted: ["amount"] }).of("ann"),
    stream: build.stream(db, "events", event),
    secretStream: build.stream(db, "secret-events", event, { encrypted: true }),
    channel: build.channel(db, "news", event, { encrypted: ["amount"] }).of("lobby"),
    bloomFilter: build.bloomFilter(db, "seen", z.string(), { capacity: 100, errorRate: 0.0001 }),
    secretBloomFilter: build.bloomFilter(db, "hidden", z.string(), {
      capacity: 100,
      errorRate: 0.0001,
      encrypted: true,
    }),
  };
}

/** The queries whose first page of two, and so whose `next` token, the fixture's writer fetched. */
export function pagedQueries({ and, not }: Build, db: FixtureDatabase, kind: (typeof KINDS)[number]) {
  const shops = db[`${kind}_shops`];
  return {
    byId: shops.find(),
    byNumber: shops.find((s) => and(s.staff.gte(1), not(s.code.eq("none")))).sortBy("staff", "desc"),
    byFraction: shops.find().sortBy("rating"),
    byBigint: shops.find().sortBy("serial"),
    byTwoKeys: shops.find().sortBy("city").sortBy("founded", "desc"),
    byDistance: shops.find().sortByDistance("location", { longitude: 0, latitude: 51.5 }),
    byWords: shops.find((s) => s.about.matches("and")),
    bySecret: db[`${kind}_accounts`].find((a) => a.passport.ne("P-0")),
    byHashedId: db[`${kind}_logins`].find({ user: "ann" }),
  };
}

/** The text of a module for the command line's `--db`. `library` is where it imports the package from. */
export const databaseModule = (library: string, modelsFile: string, place: Place) => `
import * as build from ${JSON.stringify(library)};
import { openDatabase } from ${JSON.stringify(modelsFile)};
export const db = openDatabase(build, ${JSON.stringify(place)});
`;
