import type { DocumentOf, InputOf, Repository } from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { acme, db } from "./consumer/database.js";
import type { Agent, Ticket } from "./consumer/models.js";

type Doc = DocumentOf<typeof Ticket>;
const ticket = { number: 1, title: "No toner", priority: 2 };
const agent = { email: "ann@example.com", name: "Ann" };

describe("a scope", () => {
  it("lets saves leave out its fields, and no others", () => {
    expectTypeOf(acme.tickets.save(ticket)).resolves.toEqualTypeOf<Doc>();
    acme.tickets.create({ ...ticket, tenant: "acme" });
    acme.tickets.saveMany([ticket]);
    acme.tickets.getOrLoad("a", () => ticket);
    // @ts-expect-error: the title is missing
    acme.tickets.save({ number: 1, priority: 2 });
    // @ts-expect-error: agents have no scope
    acme.agents.save(agent);
    // @ts-expect-error: nor has the database itself
    db.tickets.save(ticket);
  });

  it("lets saves leave out a nested field", () => {
    const ann = db.scope({ tickets: { tenant: "acme", "caller.name": "Ann" } });
    ann.tickets.save({ ...ticket, caller: { phone: "1" } });
    ann.tickets.save({ ...ticket, caller: { name: "Ann", phone: "1" } });
    const whole = db.scope({ tickets: { tenant: "acme", "caller.name": "Ann", "caller.phone": "1" } });
    whole.tickets.save({ ...ticket, caller: {} });
    // @ts-expect-error: the phone is missing
    ann.tickets.save({ ...ticket, caller: {} });
  });

  it("refuses undefined", () => {
    const maybe = "acme" as string | undefined;
    // @ts-expect-error
    db.scope({ tickets: { tenant: undefined } });
    // @ts-expect-error
    db.scope({ tickets: { tenant: maybe } });
    // @ts-expect-error: null stands for absent
    db.scope({ tickets: { tenant: "acme", deletedAt: undefined } });
    // @ts-expect-error
    db.scope({ tickets: {} as { tenant?: string } });
    // @ts-expect-error
    db.scope({ tickets: undefined });
    // @ts-expect-error
    db.scope({ tickets: maybe ? { tenant: maybe } : undefined });
  });

  it("refuses unknown models and fields, and wrong values", () => {
    // @ts-expect-error
    db.scope({ tickets: { tenant: "acme" }, coments: { tenant: "acme" } });
    // @ts-expect-error
    db.scope({ tickets: { tenant: "acme", tennant: "acme" } });
    // @ts-expect-error
    db.scope({ tickets: { tenant: 1 } });
    // @ts-expect-error: a required field is never absent
    db.scope({ tickets: { tenant: null } });
    // @ts-expect-error: an array is not one value
    db.scope({ tickets: { tags: "a" } });
  });

  it("stands in for the database, and its repositories for those of the database", () => {
    expectTypeOf(acme).toExtend<typeof db>();
    expectTypeOf(acme.tickets).toExtend<typeof db.tickets>();
    expectTypeOf(acme.tickets).toExtend<Repository<typeof Ticket>>();
    expectTypeOf(acme.agents.save).parameter(0).toEqualTypeOf<InputOf<typeof Agent>>();
  });

  it("adds to the one that it is made from", () => {
    const inner = acme.scope({ tickets: { priority: 1 }, agents: { tenant: "acme" } });
    inner.tickets.save({ number: 1, title: "No toner" });
    inner.agents.save(agent);
    expectTypeOf(inner).toExtend<typeof acme>();
    expectTypeOf(inner).toExtend<typeof db>();
    // @ts-expect-error: the outer scope is as it was
    acme.tickets.save({ number: 1, title: "No toner" });
  });

  it("holds in transactions, and with a signal", () => {
    const signal = AbortSignal.abort();
    expectTypeOf(acme.transaction((tx) => tx.tickets.save(ticket))).resolves.toEqualTypeOf<Doc>();
    expectTypeOf(acme.withSignal(signal)).toEqualTypeOf<typeof acme>();
    db.withSignal(signal)
      .scope({ agents: { tenant: "acme" } })
      .agents.save(agent);
    // @ts-expect-error: agents have no scope
    acme.transaction((tx) => tx.agents.save(agent));
  });

  it("keeps the relations", async () => {
    const found = await acme.tickets.get("a", { include: { agent: true } });
    expectTypeOf(found!.agent).toEqualTypeOf<DocumentOf<typeof Agent> | null>();
  });
});
