import {
  ConflictError,
  createDatabase,
  JsonModel,
  type Model,
  type Patch,
  ValidationError,
  vector,
} from "redis-zod-om";
import { describe, expect, expectTypeOf, it } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { KINDS, setUp } from "../support/database.js";

const issuesOf = (schema: z.ZodType, body: unknown) =>
  schema.safeParse(body).error?.issues.map(({ code, path }) => `${code} at ${path.join(".")}`);

/** Changes its argument. */
function nextYear(date: Date): Date {
  date.setUTCFullYear(date.getUTCFullYear() + 1);
  return date;
}

const ticket = z.object({
  title: z.string().min(1),
  role: z.enum(["user", "admin"]).default("user"),
  priority: z.int().prefault(3),
  colour: z.string().catch("grey"),
  note: z.string().optional(),
  tags: z.array(z.object({ name: z.string(), weight: z.int().default(1) })).default([]),
  contact: z
    .object({ city: z.string(), floor: z.int().default(0) })
    .nullable()
    .default(null),
});
const stored = { title: "Toner", role: "admin", priority: 1, colour: "red", note: "Soon" } as const;

describe.each(KINDS)("patchSchema of $kind documents", ({ Model }) => {
  it("changes what the body names, and nothing else", async () => {
    const Ticket = new Model("ticket", ticket);
    const { docs } = await setUp(Ticket);
    const before = await docs.save({ ...stored, tags: [{ name: "a" }], contact: { city: "Leeds", floor: 4 } });
    const patch = (body: unknown) => docs.update(before.id, Ticket.patchSchema.parse(body));
    expect(Ticket.patchSchema.parse({})).toStrictEqual({});
    expect(await Ticket.patchSchema.parseAsync({ contact: {} })).toStrictEqual({ contact: {} });
    expect(await patch({})).toEqual(before);
    await patch({ contact: { city: "York" }, tags: [{ name: "b", stray: 1 }] });
    const after = { ...before, contact: { city: "York", floor: 4 }, tags: [{ name: "b", weight: 1 }] };
    expect(await docs.get(before.id)).toEqual(after);
    expect(await patch({ contact: null, note: undefined })).toEqual({ ...after, contact: null, note: undefined });
    await expect(patch({ contact: { floor: 2 } })).rejects.toThrow(ValidationError);
  });

  it("lets each transform, codec, coercion and overwrite act once", async () => {
    const doubled = z.number().transform((value) => value * 2);
    const doubleInPlace = (value: any) => Object.assign(value, { size: value.size * 2 });
    const schema = z.object({
      cents: doubled.pipe(z.number()),
      twice: z.number().overwrite((value) => value * 2),
      at: z.codec(z.iso.datetime(), z.date(), { decode: (text) => new Date(text), encode: (at) => at.toISOString() }),
      due: z.coerce.date(),
      inner: z.object({ doubled, other: doubled }),
      list: z.array(doubled),
      box: z.preprocess(doubleInPlace, z.object({ size: z.number() })),
    });
    const Sample = new Model("sample", schema.partial());
    const { docs } = await setUp(Sample);
    const { id } = await docs.save({ inner: { doubled: 0, other: 5 } });
    const at = "2030-01-02T03:04:05.000Z";
    const body = { cents: 1, twice: 2, at, due: at, inner: { doubled: 3 }, list: [4], box: { size: 5 } };
    await docs.update(id, Sample.patchSchema.parse(Sample.patchSchema.parse(body)));
    const dates = { at: new Date(at), due: new Date(at) };
    const numbers = { cents: 2, twice: 4, inner: { doubled: 6, other: 10 }, list: [8], box: { size: 10 } };
    expect(await docs.get(id)).toEqual({ id, ...dates, ...numbers });
    await docs.update(id, Sample.patchSchema.parse({ twice: 3, due: "2031-01-01" }));
    expect(await docs.get(id)).toMatchObject({ twice: 6, due: new Date("2031-01-01") });
  });

  it("lets a function that changes its argument act once, however often a patch is applied", async () => {
    const due = z.date().transform(nextYear).pipe(z.date());
    const bytes = z.instanceof(Uint8Array).overwrite((value) => value.reverse());
    const Loan = new Model("loan", z.object({ shelf: z.int(), due, inner: z.object({ due }), bytes }).partial(), {
      index: { shelf: true },
    });
    const { docs } = await setUp(Loan);
    await docs.saveMany([{ shelf: 1 }, { shelf: 1 }]);
    const given = () => ({ due: new Date("2030"), inner: { due: new Date("2030") }, bytes: Uint8Array.of(1, 2) });
    const body = given();
    await docs.find().update(Loan.patchSchema.parse(body));
    const once = { due: new Date("2031"), inner: { due: new Date("2031") }, bytes: Uint8Array.of(2, 1) };
    expect(await docs.find().all()).toMatchObject([once, once]);
    expect(body).toEqual(given());
  });

  it("lets such a function act once when a write starts again", async () => {
    const due = z.date().overwrite(nextYear);
    let interruption: (() => Promise<unknown>) | undefined;
    const interrupt = async () => {
      const write = interruption;
      interruption = undefined;
      await write?.();
      return true;
    };
    const Loan = new Model("loan", z.object({ code: z.string(), due, dues: z.array(due) }).refine(interrupt), {
      unique: ["code"],
    });
    const { docs, anotherClient } = await setUp(Loan);
    const { id, ...created } = await docs.upsert({ code: "a" }, { create: { due: new Date("2020"), dues: [] } });
    expect(created.due).toEqual(new Date("2021"));
    const rival = (code: string) => () => anotherClient().update(id, { code });
    interruption = rival("b");
    expect(await docs.update(id, { due: new Date("2030") })).toMatchObject({ code: "b", due: new Date("2031") });
    interruption = rival("c");
    await docs.push(id, "dues", new Date("2040"));
    expect(await docs.get(id)).toMatchObject({ code: "c", dues: [new Date("2041")] });
    // A rival creates the document and deletes it again, so `create` is parsed twice.
    const create = { code: "d", due: new Date("2050"), dues: [] };
    interruption = async () => {
      await anotherClient().save({ id: "d", code: "d", due: new Date("2000"), dues: [] });
    };
    const update = async (found: any) => {
      await anotherClient().delete("d");
      return { ...found, dues: [new Date()] };
    };
    expect((await docs.upsert({ id: "d" }, { create, update })).due).toEqual(new Date("2051"));
  });

  it("awaits a field's refinement, and leaves an object's to update", async () => {
    const span = z.object({ from: z.int(), to: z.int() }).refine(({ from, to }) => from <= to, "runs backwards");
    const name = z.string().refine(async (value) => value !== "taken");
    const schema = z.object({ name, span }).refine((value) => value.name !== String(value.span.to), "repeats itself");
    const Trip = new Model("trip", schema);
    const { docs } = await setUp(Trip);
    const { id } = await docs.save({ name: "a", span: { from: 2, to: 4 } });
    const patch = async (body: unknown) => docs.update(id, await Trip.patchSchema.parseAsync(body));
    await expect(patch({ name: "taken" })).rejects.toThrow(z.ZodError);
    await expect(patch({ span: { to: 1 } })).rejects.toThrow(ValidationError);
    await expect(patch({ name: "4" })).rejects.toThrow("repeats itself");
    expect(await patch({ name: "b", span: { to: 9 } })).toEqual({ id, name: "b", span: { from: 2, to: 9 } });
  });

  it("awaits a transform that returns a promise but is not marked async", async () => {
    const loud = z.string().transform((text) => Promise.resolve(`${text}!`));
    const Sign = new Model("sign", z.object({ text: loud, parts: z.array(z.object({ text: loud })) }));
    const { docs } = await setUp(Sign);
    const { id } = await docs.save({ text: "a", parts: [] });
    await docs.update(id, await Sign.patchSchema.parseAsync({ parts: [{ text: "b" }] }));
    expect(await docs.get(id)).toEqual({ id, text: "a!", parts: [{ text: "b!" }] });
  });

  it("merges at any depth of a recursive schema, where an id is an ordinary field", async () => {
    const link = z.object({
      id: z.string(),
      rank: z.int().default(0),
      get next() {
        return link.optional();
      },
    });
    const Link = new Model("link", link);
    const { docs } = await setUp(Link);
    await docs.save({ id: "a", next: { id: "b", rank: 1, next: { id: "c", rank: 2 } } });
    const after = await docs.update("a", Link.patchSchema.parse({ id: "x", next: { next: { id: "d" } } }));
    expect(after).toEqual({ id: "a", rank: 0, next: { id: "b", rank: 1, next: { id: "d", rank: 2 } } });
    expect(issuesOf(Link.patchSchema, { next: { next: { rank: "1" } } })).toEqual(["invalid_type at next.next.rank"]);
    expect(JSON.stringify(z.toJSONSchema(Link.patchSchema))).toContain("$ref");
  });

  it("keeps an open schema's extra fields, but no way around omit", async () => {
    const profile = z.looseObject({ rights: z.object({ all: z.boolean() }) });
    const User = new Model("user", z.looseObject({ role: z.string(), profile }), { versioned: true, timestamps: true });
    const { docs } = await setUp(User);
    const before = await docs.save({ role: "user", profile: { rights: { all: false } } });
    const body = JSON.parse(`{
      "role": "admin", "id": "x", "version": 9, "createdAt": 0, "__om": 1, "__proto__": { "role": "admin" },
      "profile.rights.all": true, "extra": 1, "profile": { "rights.all": true, "example.com": 2, "__proto__": { "a": 1 } }
    }`);
    const patch = User.patchSchema.omit({ role: true }).parse(body);
    expect(patch).toStrictEqual({ extra: 1, profile: { "example.com": 2 } });
    expect([patch, patch.profile].map(Object.getPrototypeOf)).toEqual([Object.prototype, Object.prototype]);
    const after = await docs.update(before.id, patch);
    expect(after).toMatchObject({ role: "user", extra: 1, profile: { rights: { all: false }, "example.com": 2 } });
  });

  it("checks a version that is added with extend", async () => {
    const Ticket = new Model("ticket", ticket, { versioned: true });
    const { docs } = await setUp(Ticket);
    const { id } = await docs.save(stored);
    const body = Ticket.patchSchema.extend({ version: z.int() }).parse({ title: "Ink", version: 1 });
    expect(await docs.update(id, body)).toMatchObject({ title: "Ink", version: 2 });
    await expect(docs.update(id, body)).rejects.toThrow(ConflictError);
  });

  it("merges an object that has a fallback, and replaces an intersection whose sides share a field", async () => {
    const part = z.object({ n: z.int(), note: z.string().default("default") });
    const caught = part.catch({ n: 0, note: "fallback" });
    const model = new Model(
      "m",
      z.object({ caught, absent: caught.optional(), joined: part.and(z.object({ n: z.int() })) }),
    );
    const { docs } = await setUp(model);
    await docs.save({ id: "a", caught: { n: 1, note: "own" }, joined: { n: 1, note: "own" } });
    for (const body of [{ caught: 5 }, { caught: { n: "x" } }, { joined: { note: "x" } }])
      expect(model.patchSchema.safeParse(body).success).toBe(false);
    const body = { caught: { n: 2 }, absent: { note: "x" }, joined: { n: 2 } };
    expect(await docs.update("a", model.patchSchema.parse(body))).toMatchObject({
      caught: { n: 2, note: "own" },
      absent: { n: 0, note: "fallback" },
      joined: { n: 2, note: "default" },
    });
  });

  it("takes a schema from zod/mini", async () => {
    const size = mini._default(mini.number().check(mini.gte(0)), 1);
    const Box = new Model("box", mini.object({ size, lid: mini.object({ size, open: mini.boolean() }) }));
    const { docs } = await setUp(Box);
    const { id } = await docs.save({ size: 5, lid: { size: 6, open: false } });
    const patch = Box.patchSchema.pick({ lid: true }).parse({ size: 9, lid: { open: true } });
    expect(await docs.update(id, patch)).toEqual({ id, size: 5, lid: { size: 6, open: true } });
    expect(issuesOf(Box.patchSchema, { size: -1 })).toEqual(["too_small at size"]);
    expect(z.toJSONSchema(Box.patchSchema).properties?.size).toEqual({ type: "number", minimum: 0 });
  });
});

describe("patchSchema", () => {
  const Ticket = new JsonModel("ticket", ticket);

  it("is one Zod object, with Zod's own issues", () => {
    expect(Ticket.patchSchema).toBeInstanceOf(z.ZodObject);
    expect(Ticket.patchSchema).toBe(Ticket.patchSchema);
    const wrong = { title: "", role: null, tags: [{ weight: 1 }], contact: { city: 7 } };
    expect(Ticket.patchSchema.safeParse(wrong).error?.issues).toEqual(ticket.safeParse(wrong).error?.issues);
    for (const body of [null, [], "text", undefined])
      expect(issuesOf(Ticket.patchSchema, body)).toEqual(["invalid_type at "]);
  });

  it("refuses a body that is not a plain object, and does not take it for an empty patch", () => {
    class Body {
      get title() {
        return "Ink";
      }
    }
    const form = new FormData();
    form.set("title", "Ink");
    const fields = { title: "Ink" };
    const bodies = [form, Promise.resolve(fields), new URLSearchParams(fields), Buffer.from("{}"), new Body()];
    for (const body of bodies) {
      expect(issuesOf(Ticket.patchSchema, body)).toEqual(["invalid_type at "]);
      expect(issuesOf(Ticket.patchSchema.pick({ contact: true }), { contact: body })).toEqual([
        "invalid_type at contact",
      ]);
    }
    expect(Ticket.patchSchema.safeParse(form).error?.message).toContain("expected object, received FormData");
    expect(Ticket.patchSchema.parse(Object.assign(Object.create(null), fields))).toEqual(fields);
  });

  it("keeps the messages that an object's schema gives", () => {
    const lid = z.strictObject({ open: z.boolean() }, "Not a lid");
    const shape = { a: lid, b: lid.optional(), c: z.lazy(() => lid).nullable(), d: z.union([z.null(), lid]) };
    const { patchSchema } = new JsonModel("box", z.object(shape, "Not a box"));
    const messagesOf = (body: unknown) => patchSchema.safeParse(body).error?.issues.map(({ message }) => message);
    expect(messagesOf(7)).toEqual(["Not a box"]);
    expect(messagesOf({ a: 7, b: { ajar: true }, c: 7, d: 7 })).toEqual(Array(4).fill("Not a lid"));
  });

  it("keeps a description, and drops a default, under any wrappers", () => {
    const schema = z.object({
      lid: z.object({ open: z.boolean() }).describe("On top").optional(),
      size: z.number().default(1).describe("In metres").readonly(),
      count: z.string().transform(Number).describe("In digits").optional(),
      late: z.lazy(() => z.number().default(1).describe("Inner")).describe("Outer"),
      either: z.union([z.number().default(1).describe("Count"), z.string()]).describe("Any"),
    });
    const { properties } = z.toJSONSchema(new JsonModel("box", schema).patchSchema, { io: "input" });
    expect(properties).toEqual({
      lid: { type: "object", description: "On top", properties: { open: { type: "boolean" } } },
      size: { type: "number", description: "In metres" },
      count: { type: "string", description: "In digits" },
      late: { type: "number", description: "Outer" },
      either: { anyOf: [{ type: "number", description: "Count" }, { type: "string" }], description: "Any" },
    });
    const Free = new JsonModel("free", z.object({ data: z.json() }));
    expect(JSON.stringify(z.toJSONSchema(Free.patchSchema, { io: "input" }))).toContain("$ref");
  });

  it("wants the whole of what update replaces", () => {
    const pair = z.object({ a: z.int(), b: z.int() });
    const schema = z.object({
      record: z.record(z.string(), pair),
      variant: z.discriminatedUnion("kind", [
        pair.extend({ kind: z.literal("x") }),
        z.object({ kind: z.literal("y") }),
      ]),
      piped: pair.transform(({ a, b }) => ({ a: b, b: a })).pipe(pair),
      both: z.object({ a: z.int() }).and(z.object({ b: z.int() })),
    });
    const body = { record: { k: { a: 1 } }, variant: { kind: "x", a: 1 }, piped: { a: 1 }, both: { a: 1, c: 1 } };
    expect(issuesOf(new JsonModel("m", schema).patchSchema, body)).toEqual(
      ["record.k.b", "variant.b", "piped.b"].map((path) => `invalid_type at ${path}`),
    );
  });

  it("drops managed, dotted and unknown names, or refuses them for a strict schema", () => {
    const shape = { sku: z.string(), text: z.string(), place: z.object({ a: z.int() }), vector: vector(2).optional() };
    const options = {
      primaryKey: "sku",
      timestamps: true,
      versioned: true,
      computed: { size: { schema: z.int(), value: () => 1 } },
      embed: { vector: { from: "text", using: async () => [] } },
    } as const;
    const keys = ["id", "sku", "createdAt", "updatedAt", "version", "size", "vector", "place.a", "other", "__proto__"];
    const body = { ...Object.fromEntries(keys.map((key) => [key, 1])), text: "a" };
    const patch = new JsonModel("m", z.object(shape), options).patchSchema.parse(body);
    expect(patch).toStrictEqual({ text: "a" });
    expectTypeOf<keyof typeof patch>().toEqualTypeOf<"text" | "place">();
    const { error } = new JsonModel("m", z.strictObject(shape), options).patchSchema.safeParse(body);
    expect(error?.issues).toMatchObject([{ code: "unrecognized_keys", keys }]);
  });

  it("refuses an unknown name in an intersection only if both sides are strict", () => {
    const [a, b] = [z.strictObject({ a: z.int() }), z.object({ b: z.int() })];
    const { patchSchema } = new JsonModel("m", z.object({ strict: a.and(b.strict()), lenient: a.and(b) }));
    expect(issuesOf(patchSchema, { strict: { a: 1, c: 1 } })).toEqual(["unrecognized_keys at strict"]);
    expect(patchSchema.parse({ lenient: { a: 1, c: 1 } })).toEqual({ lenient: { a: 1 } });
  });

  it.runIf("compile" in z)("gives the same through Zod's compiler", () => {
    const schema = z.looseObject({ twice: z.number().overwrite((value) => value * 2), role: z.string() });
    const { patchSchema } = new JsonModel("m", schema);
    for (const body of [patchSchema.omit({ role: true }), z.object({ twice: patchSchema.shape.twice })])
      expect(z.compile(body).parse({ twice: 1, role: "admin" })).toStrictEqual({ twice: 1 });
  });

  it("lets a field be left out whose name every object inherits", () => {
    const { patchSchema } = new JsonModel("car", z.object({ constructor: z.string() }));
    expect(Object.keys(patchSchema.parse({}))).toEqual([]);
  });

  it.each(["input", "output"] as const)("gives a JSON Schema of the body, for io: %s", (io) => {
    const schema = z.object({
      size: z.number().default(1).describe("In metres"),
      count: z.string().transform(Number).pipe(z.number()),
      lid: z.object({ open: z.boolean().default(false), colour: z.string() }),
    });
    const { properties, required } = z.toJSONSchema(new JsonModel("box", schema).patchSchema, { io });
    expect(required).toBeUndefined();
    expect(properties).toMatchObject({
      size: { type: "number", description: "In metres" },
      count: { type: "string" },
      lid: { properties: { open: { type: "boolean" } } },
    });
    expect(JSON.stringify(properties)).not.toMatch(/default|required/);
  });

  it("has an output that update takes, and leaves a model as assignable as it was", () => {
    const Open = new JsonModel("open", ticket.loose());
    const Counts = new JsonModel("counts", z.object({ total: z.int() }).catchall(z.int()));
    const Keyed = new JsonModel("keyed", ticket, { primaryKey: "title", versioned: true });
    const db = () => createDatabase({ models: { tickets: Ticket, open: Open, counts: Counts, keyed: Keyed } });
    expectTypeOf((body: unknown) => [
      db().tickets.update("a", Ticket.patchSchema.parse(body)),
      db().open.update("a", Open.patchSchema.parse(body)),
      db().counts.update("a", Counts.patchSchema.parse(body)),
      db().keyed.update("a", Keyed.patchSchema.omit({ role: true }).extend({ version: z.int() }).parse(body)),
    ]).toBeFunction();
    type Body = z.output<typeof Ticket.patchSchema>;
    expectTypeOf<Body>().toExtend<Patch<typeof Ticket>>();
    expectTypeOf<Body["title"]>().toEqualTypeOf<string | undefined>();
    const wider: [Model, Model<typeof ticket>, JsonModel<typeof ticket>] = [Keyed, Keyed, Keyed];
    expect(wider[0].patchSchema.parse({ title: "a", note: "b" })).toEqual({ note: "b" });
  });
});
