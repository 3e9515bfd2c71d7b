import { z } from "zod";
import type { Build } from "../release/released-build.js";
import type { Code, Fields, Shape } from "./scenario.js";

const ENCRYPTION = { keys: { first: Buffer.alloc(32, 1) }, lookupKey: Buffer.alloc(32, 2) };

function schemaOf(shape: Shape, code: Code) {
  const isNew = code === "new";
  const inCents = z
    .number()
    .transform((amount) => amount * 100)
    .pipe(z.number());
  const member = z.object({ name: z.string(), role: z.string() });
  const both = z.object({
    title: z.string(),
    price: z.number(),
    email: z.string().optional(),
    owner: z.string().optional(),
    country: isNew && shape.laterDefault ? z.string().default("uk") : z.string().optional(),
    secret: z.string().optional(),
    code: z.string().optional(),
    status: z.enum(isNew ? ["open", "done", "held"] : ["open", "done"]).default("open"),
    credit: z.number().min(0).default(0),
    score: z.number().min(0).overwrite(Math.round).default(0),
    cents: inCents.optional(),
    payment: z.union([z.object({ amount: inCents, note: z.string() }), z.literal("free")]).optional(),
    tags: z.array(z.string()).max(3).default([]),
    labels: z
      .array(z.string())
      .max(2)
      .overwrite((labels) => [...new Set(labels)])
      .default([]),
    marks: z.array(z.number().overwrite((mark) => mark + 1000)).default([]),
    members: z.array(isNew ? member.extend({ admin: z.boolean().optional() }) : member).default([]),
    meta: z.record(z.string(), z.unknown()).default({}),
    profile: z.object({ city: z.string().optional(), bio: z.string().optional() }).optional(),
  });
  return isNew ? both.extend({ nick: z.string().optional() }) : both;
}

function modelOf(build: Build, shape: Shape, code: Code) {
  const name = shape.folded ? { caseSensitive: false } : true;
  const options = {
    index: {
      title: shape.text ? { text: true } : true,
      owner: name,
      country: name,
      secret: true,
      price: true,
      credit: { sortable: true },
      tags: true,
      "members.name": true,
      ...(code === "new" && { nick: name }),
    },
    unique: shape.unique === "none" ? [] : [{ fields: ["email"], caseSensitive: shape.unique === "exact" }],
    encrypted: shape.encrypted,
    versioned: shape.versioned,
    timestamps: shape.timestamps,
    ...(shape.changes && { changes: true }),
  };
  const Model: any = shape.kind === "hash" ? build.HashModel : build.JsonModel;
  return new Model("item", schemaOf(shape, code), options);
}

/** One version of the application. Its data step throws for the document that `failsOn` picks. */
export function openApplication(
  build: Build,
  shape: Shape,
  code: Code,
  options: object,
  failsOn: (id: string) => boolean,
): any {
  const priceInCents = {
    name: "price in cents",
    model: "items",
    up(item: Fields, { id }: { id: string }) {
      if (failsOn(id)) throw new Error("This one cannot be converted");
      return { ...item, price: item.price * 100 };
    },
    down: (item: Fields) => ({ ...item, price: item.price / 100 }),
  };
  return (build.createDatabase as any)({
    ...options,
    models: { items: modelOf(build, shape, code) },
    migrations: code === "new" && shape.dataStep ? [priceInCents] : [],
    encryption: ENCRYPTION,
  });
}

export const UPDATE_FUNCTIONS = {
  raiseCredit: (item: Fields) => ({ ...item, credit: item.credit * 2 + 1 }),
  changeNote: (item: Fields) => (item.payment ? { ...item, payment: { ...item.payment, note: "card" } } : item),
  promoteFirst: (item: Fields) => ({
    ...item,
    members: item.members.map((member: Fields, at: number) => (at === 0 ? { ...member, role: "chair" } : member)),
  }),
  reverseMembers: (item: Fields) => ({ ...item, members: item.members.toReversed() }),
  appendMark: (item: Fields) => ({ ...item, marks: [...item.marks, 5] }),
};
