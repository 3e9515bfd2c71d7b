import type { ChangeEvent, DocumentOf } from "redis-zod-om";
import { describe, expectTypeOf, it } from "vitest";
import { acme, db } from "./consumer/database.js";
import type { Agent, Plan, Ticket } from "./consumer/models.js";

type TicketDoc = DocumentOf<typeof Ticket>;
type AgentDoc = DocumentOf<typeof Agent>;
const email = "ann@example.com";
const ann = { tenant: "acme", name: "Ann" };
const toner = { title: "No toner", priority: 2 };

describe("upsert", () => {
  it("goes by id, or by the primary key under either name", () => {
    expectTypeOf(db.agents.upsert({ id: "a" }, { create: { ...ann, email } })).resolves.toEqualTypeOf<AgentDoc>();
    expectTypeOf(db.plans.upsert({ code: 1 }, { create: { name: "Free" } })).resolves.toEqualTypeOf<
      DocumentOf<typeof Plan>
    >();
    db.plans.upsert({ id: 1 }, { create: { name: "Free" } });
    // @ts-expect-error: the id does not give the email
    db.agents.upsert({ id: "a" }, { create: ann });
    // @ts-expect-error: the code is a number
    db.plans.upsert({ code: "1" }, { create: { name: "Free" } });
  });

  it("goes by a unique field or group, which create may leave out or repeat", () => {
    db.agents.upsert({ email }, { create: ann });
    db.agents.upsert({ email }, { create: { ...ann, email } }, { ttl: 60 });
    db.tickets.upsert({ tenant: "acme", number: 1 }, { create: toner });
    // @ts-expect-error: the name is missing
    db.agents.upsert({ email }, { create: { tenant: "acme" } });
    // @ts-expect-error: no such field
    db.agents.upsert({ email }, { create: { ...ann, nmae: "Ann" } });
    // @ts-expect-error: create is missing
    db.agents.upsert({ email }, { update: { name: "Ann" } });
  });

  it("refuses any other key", () => {
    // @ts-expect-error: not unique
    db.agents.upsert({ name: "Ann" }, { create: { tenant: "acme", email } });
    // @ts-expect-error: half of a group
    db.tickets.upsert({ number: 1 }, { create: { ...toner, tenant: "acme" } });
    // @ts-expect-error: a unique field with one that is not
    db.agents.upsert({ email, name: "Ann" }, { create: { tenant: "acme" } });
    // @ts-expect-error: two keys
    db.agents.upsert({ id: "a", email }, { create: ann });
    // @ts-expect-error: undefined is no value
    db.agents.upsert({ email: undefined }, { create: ann });
  });

  it("takes a patch or a function as update", () => {
    db.agents.upsert({ email }, { create: ann, update: { name: "Anne" } });
    db.agents.upsert(
      { email },
      {
        create: ann,
        update: (agent) => {
          expectTypeOf(agent).toEqualTypeOf<AgentDoc>();
          return { ...agent, name: "Anne" };
        },
      },
    );
    // @ts-expect-error
    db.agents.upsert({ email }, { create: ann, update: { name: 1 } });
  });

  it("leaves the fields of a scope to the scope, in a transaction too", () => {
    acme.tickets.upsert({ number: 1 }, { create: toner });
    acme.tickets.upsert({ tenant: "acme", number: 1 }, { create: toner });
    acme.tickets.upsert({ id: "a" }, { create: { ...toner, number: 1 } });
    expectTypeOf(
      acme.transaction((tx) => tx.tickets.upsert({ number: 1 }, { create: toner })),
    ).resolves.toEqualTypeOf<TicketDoc>();
    // @ts-expect-error: the number is missing
    acme.tickets.upsert({ tenant: "acme" }, { create: { ...toner, number: 1 } });
  });
});

it("gives a transaction getBy", () => {
  db.transaction((tx) => {
    expectTypeOf(tx.agents.getBy("email", email)).resolves.toEqualTypeOf<AgentDoc | null>();
    expectTypeOf(tx.tickets.getBy({ tenant: "acme", number: 1 })).resolves.toEqualTypeOf<TicketDoc | null>();
    // @ts-expect-error: not unique
    tx.agents.getBy("name", "Ann");
    // @ts-expect-error: wrong type
    tx.agents.getBy("email", 1);
    // @ts-expect-error: half of a group
    tx.tickets.getBy({ number: 1 });
  });
  acme.transaction((tx) => tx.tickets.getBy({ number: 1 }));
});

describe("watch", () => {
  it("gives a document with every event but a deletion", async () => {
    for await (const event of acme.tickets.watch()) {
      expectTypeOf(event).toEqualTypeOf<ChangeEvent<TicketDoc>>();
      const { type, id, document, position } = event;
      expectTypeOf([id, position]).toEqualTypeOf<string[]>();
      if (type === "deleted") expectTypeOf(document).toBeNull();
      else expectTypeOf(document).toEqualTypeOf<TicketDoc>();
    }
  });

  it("takes a position as a header gives it", () => {
    db.tickets.watch({ after: new Headers().get("last-event-id"), signal: AbortSignal.abort() });
    // @ts-expect-error
    db.tickets.watch({ after: 5 });
    // @ts-expect-error
    db.tickets.watch({ from: "start" });
  });
});
