// Exports without annotations, so that a declaration build has to name the type of each.
import type { FieldsOf } from "redis-zod-om";
import { acme, db } from "./database.js";
import type { Ticket } from "./models.js";

export const forTenant = (tenant: string) => db.scope({ tickets: { tenant } });
export const nested = acme.scope({ agents: { tenant: "acme" } }).withSignal(AbortSignal.abort());
export const context = { db, acme };
export const spread = { ...db, name: "main" };
export const find = db.tickets.find.bind(db.tickets);
export const { tickets, comments } = acme;
export const { scope, transaction, migrate, health } = db;

export const query = db.tickets.find({ status: "open" }).sortBy("priority");
export const shaped = query.select("title").withScore().withHighlight("body").include({ agent: true });
export const refined = query.include({ comments: (q) => q.limit(3).select("text").include({ author: true }) });
export const page = refined.page(0, 20);
export const grouped = query.groupBy("status", { date: "dueAt", by: "day" });
export const totals = grouped.aggregate((a) => ({ tickets: a.count(), tags: a.list("tags") }));
export const facets = query.facets("status", "tags");
export const changes = acme.tickets.watch();

export const wholeTransaction = () => acme.transaction((tx) => tx);
export const ticketsInTransaction = () => acme.transaction((tx) => tx.tickets);
export const operators = (c: FieldsOf<typeof Ticket>) => ({ ...c });
