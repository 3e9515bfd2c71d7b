// A file of models as an application has one. It imports only the entry point that also loads in a browser.
import { type DocumentOf, geoPoint, HashModel, JsonModel, type Model, vector } from "redis-zod-om/model";
import { z } from "zod";

export const Ticket = new JsonModel(
  "ticket",
  z.object({
    tenant: z.string(),
    number: z.int(),
    title: z.string(),
    body: z.string().optional(),
    status: z.enum(["open", "closed"]).default("open"),
    priority: z.int(),
    minutes: z.number().optional(),
    tags: z.array(z.string()).default([]),
    agentId: z.string().nullable().default(null),
    dueAt: z.date().optional(),
    closedAt: z.date().optional(),
    deletedAt: z.date().optional(),
    secret: z.string().optional(),
    caller: z.object({ name: z.string(), phone: z.string() }).optional(),
    parts: z.array(z.object({ sku: z.string(), price: z.number() })).optional(),
    labels: z.record(z.string(), z.string()).optional(),
    place: geoPoint().optional(),
    meaning: vector(2).optional(),
  }),
  {
    index: {
      tenant: true,
      title: { text: true, exact: true },
      body: { text: true },
      status: true,
      priority: { sortable: true },
      tags: true,
      agentId: true,
      dueAt: true,
      deletedAt: true,
      secret: true,
      "caller.name": true,
      "parts.sku": true,
      labels: true,
      place: true,
      meaning: { metric: "l2" },
    },
    unique: [["tenant", "number"]],
    encrypted: ["secret"],
    timestamps: true,
    changes: true,
  },
);

export const Comment = new HashModel(
  "comment",
  z.object({ tenant: z.string(), ticketId: z.string(), authorId: z.string(), text: z.string(), at: z.date() }),
  { index: { tenant: { caseSensitive: false }, ticketId: true, at: true } },
);

export const Agent = new HashModel(
  "agent",
  z.object({ tenant: z.string(), email: z.email(), name: z.string(), passwordHash: z.string().optional() }),
  { index: { name: true }, unique: ["email"] },
);

export const Plan = new HashModel("plan", z.object({ code: z.int(), name: z.string() }), { primaryKey: "code" });

export const withoutId = <M extends Model>(_model: M, { id: _id, ...fields }: DocumentOf<M>) => fields;
export const copyOf = <M extends Model>(_model: M, document: DocumentOf<M>) => ({ ...document });
export const idOf = <M extends Model>(_model: M, document: DocumentOf<M>) => document.id;
export const noteModel = <Shape extends z.ZodRawShape>(shape: Shape) => new JsonModel("note", z.object(shape));
