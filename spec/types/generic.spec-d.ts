import {
  type Database,
  type DocumentOf,
  HashModel,
  type Model,
  type ModelWithIndex,
  type Page,
  type Repository,
} from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import { acme, db } from "./consumer/database.js";
import { crud, ofTenant } from "./consumer/helpers.js";
import type { Agent, Comment, Plan, Ticket } from "./consumer/models.js";

type Doc = DocumentOf<typeof Ticket>;
type WithTenant = ModelWithIndex<{ tenant: string }>;

describe("a generic helper", () => {
  it("has the types of the repository that it is given", () => {
    expectTypeOf(crud(db.tickets).get("a")).resolves.toEqualTypeOf<Doc | null>();
    expectTypeOf(crud(acme.tickets).list({ status: "open" })).resolves.toEqualTypeOf<Page<Doc>>();
    expectTypeOf(ofTenant(acme.tickets, "acme").list((c) => c.priority.gt(1))).resolves.toEqualTypeOf<Page<Doc>>();
    crud(db.plans).update(1, { name: "Free" });
    // @ts-expect-error
    crud(db.plans).update(1, { name: 1 });
    // @ts-expect-error
    crud(db.tickets).sorted("minutes");
  });

  it("can use the fields of its bound, and no others", () => {
    const _softDelete = <M extends ModelWithIndex<{ deletedAt?: Date }>>(repository: Repository<M>) => {
      repository.find({ deletedAt: null }).update({ deletedAt: new Date() });
      repository.find((c) => c.deletedAt.isNotNull()).groupBy({ date: "deletedAt", by: "day" });
      // @ts-expect-error
      repository.find({ deletedAt: "today" });
      // @ts-expect-error
      repository.update("a", { deletedAt: "today" });
      // @ts-expect-error
      repository.find({ tenant: "acme" });
      // @ts-expect-error
      repository.find((c) => c.tenant.eq("acme"));
      // @ts-expect-error
      repository.find().sortBy("tenant");
    };
    _softDelete(db.tickets);
    const _unbound = <M extends Model>(repository: Repository<M>) => {
      // @ts-expect-error
      repository.find({ tenant: "acme" });
      // @ts-expect-error
      repository.update("a", { tenant: "acme" });
    };
  });

  it("can make a scope by the fields of its bound, and no others", () => {
    const _scope = <M extends WithTenant, Other extends Model>(all: Database<{ a: M; b: Other }>, maybe?: string) => {
      all.scope({ a: { tenant: "acme" }, b: { id: "1" } });
      // @ts-expect-error
      all.scope({ a: { tenant: 1 } });
      // @ts-expect-error
      all.scope({ a: { tenant: maybe } });
      // @ts-expect-error
      all.scope({ a: { tenant: "acme", other: "x" } });
      // @ts-expect-error
      all.scope({ b: { tenant: "acme" } });
    };
  });
});

it("ModelWithIndex needs the field, of that type, with an index on whole values", () => {
  const Words = new HashModel("a", z.object({ tenant: z.string() }), { index: { tenant: { text: true } } });
  const Both = new HashModel("a", z.object({ tenant: z.string() }), { index: { tenant: { text: true, exact: true } } });
  const Numbered = new HashModel("a", z.object({ tenant: z.int() }), { index: { tenant: { sortable: true } } });
  expectTypeOf<typeof Ticket>().toExtend<WithTenant>();
  expectTypeOf<typeof Comment>().toExtend<WithTenant>();
  expectTypeOf(Both).toExtend<WithTenant>();
  expectTypeOf(Numbered).toExtend<ModelWithIndex<{ tenant: number }>>();
  expectTypeOf(Numbered).not.toExtend<WithTenant>();
  expectTypeOf(Words).not.toExtend<WithTenant>();
  expectTypeOf<typeof Agent>().not.toExtend<WithTenant>();
  expectTypeOf<typeof Plan>().not.toExtend<WithTenant>();
  // @ts-expect-error: its tenant is not indexed
  ofTenant(db.agents, "acme");
});
