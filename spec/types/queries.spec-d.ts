import type { DocumentOf, FieldsOf, Filter, Query } from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { db } from "./consumer/database.js";
import type { Agent, Comment, Ticket } from "./consumer/models.js";

type CommentDoc = DocumentOf<typeof Comment>;
const query = db.tickets.find();

describe("a refined include", () => {
  it("keeps whole documents through where, sortBy and limit", async () => {
    const [row] = await query
      .include({
        comments: (q) =>
          q
            .where({ tenant: "acme" })
            .where((c) => c.at.lt(new Date()))
            .sortBy("at", "desc")
            .limit(3),
        agent: (q) => q.where(undefined),
      })
      .all();
    expectTypeOf(row!.comments).toEqualTypeOf<CommentDoc[]>();
    expectTypeOf(row!.agent).toEqualTypeOf<DocumentOf<typeof Agent> | null>();
  });

  it("follows select", async () => {
    const found = await db.tickets.get("a", { include: { agent: (q) => q.select("name"), comments: true } });
    expectTypeOf(found!.agent).toEqualTypeOf<{ id: string; name: string } | null>();
    expectTypeOf(found!.comments).toEqualTypeOf<CommentDoc[]>();
  });

  it("follows a nested include, before select or after it", async () => {
    type Wanted = { id: string; text: string; author: { id: string; name: string } | null }[];
    const after = query.include({ comments: (q) => q.select("text").include({ author: (a) => a.select("name") }) });
    const before = query.include({ comments: (q) => q.include({ author: (a) => a.select("name") }).select("text") });
    const plain = query.include({ comments: { author: (a) => a.select("name") } });
    expectTypeOf((await after.first())!.comments).toEqualTypeOf<Wanted>();
    expectTypeOf((await before.first())!.comments).toEqualTypeOf<Wanted>();
    expectTypeOf((await plain.first())!.comments[0]!.author).toEqualTypeOf<Wanted[0]["author"]>();
  });

  it("refuses wrong fields and relations", () => {
    // @ts-expect-error: a field of the ticket
    query.include({ comments: (q) => q.select("title") });
    // @ts-expect-error: not indexed
    query.include({ comments: (q) => q.sortBy("text") });
    // @ts-expect-error: wrong type
    query.include({ comments: (q) => q.where({ at: "today" }) });
    // @ts-expect-error: a relation of the ticket
    query.include({ comments: (q) => q.include({ agent: true }) });
    // @ts-expect-error: the function must return its query
    query.include({ comments: (q) => void q.limit(1) });
  });
});

describe("fromParams", () => {
  const params = new URLSearchParams();

  it("takes URLSearchParams and the searchParams of Next.js, but not their promise or a URL", () => {
    const searchParams: { [key: string]: string | string[] | undefined } = {};
    expectTypeOf(query.fromParams(params, { filter: ["status"] })).toEqualTypeOf<typeof query>();
    query.fromParams(searchParams, { sort: ["priority"] });
    // @ts-expect-error
    query.fromParams(Promise.resolve(searchParams), {});
    // @ts-expect-error
    query.fromParams(new URL("http://localhost"), {});
    // @ts-expect-error
    query.fromParams("?status=open", {});
  });

  it("takes the indexed paths that suit each option", () => {
    const options = {
      filter: ["id", "status", "title", "tags", "dueAt", "secret", "caller.name", "parts.sku"],
      sort: ["id", "priority", "dueAt"],
      search: { fields: ["title"], prefer: "priority" },
    } as const;
    query.fromParams(params, options);
    // @ts-expect-error: not indexed
    query.fromParams(params, { filter: ["minutes"] });
    // @ts-expect-error: only its words are indexed
    query.fromParams(params, { filter: ["body"] });
    // @ts-expect-error: a point
    query.fromParams(params, { filter: ["place"] });
    // @ts-expect-error: a vector
    query.fromParams(params, { filter: ["meaning"] });
    // @ts-expect-error: a record
    query.fromParams(params, { filter: ["labels"] });
    // @ts-expect-error: an array has no order
    query.fromParams(params, { sort: ["tags"] });
    // @ts-expect-error: encrypted
    query.fromParams(params, { sort: ["secret"] });
    // @ts-expect-error: not text
    query.fromParams(params, { search: { fields: ["status"] } });
    // @ts-expect-error: any string could name any field
    query.fromParams(params, { filter: ["status"] as string[] });
  });
});

describe("the types that explain an error", () => {
  it("add no field", () => {
    type Indexed = "id" | "tenant" | "ticketId" | "at";
    expectTypeOf<keyof FieldsOf<typeof Comment>>().toEqualTypeOf<Indexed>();
    db.comments.find((c) => {
      expectTypeOf<keyof typeof c>().toEqualTypeOf<Indexed>();
      return c.id.eq("a");
    });
    expectTypeOf<Parameters<Query<typeof Comment>["sortBy"]>[0]>().toEqualTypeOf<Indexed>();
  });

  it("leave one of several repositories callable", () => {
    for (const repository of [db.tickets, db.comments]) repository.find({ tenant: "acme" }).sortBy("tenant");
  });

  it("take filters and paths that were made elsewhere", () => {
    const filters: Filter<typeof Ticket>[] = [{ status: "open" }, (c) => c.priority.gt(1)];
    for (const filter of filters) db.tickets.find(filter).where(filter);
    query.where({} as { status?: "open"; minutes?: number });
    query.where(filters.length > 0 ? { status: "open" } : (c) => c.tags.isEmpty());
    query.groupBy(...(["status"] as ("status" | "tags")[]));
    const by = <Path extends "status" | "priority">(path: Path) => {
      query.sortBy(path).groupBy(path);
      query.aggregate((a) => ({ lowest: a.min(path) }));
      return query.facets(path);
    };
    expectTypeOf(by("priority")).resolves.toEqualTypeOf<{ priority: { value: number; count: number }[] }>();
    // @ts-expect-error: any string could name any field
    query.sortBy("status" as string);
    // @ts-expect-error
    query.groupBy("status" as string);
  });
});
