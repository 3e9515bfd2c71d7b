import { and, JsonModel, or, QueryError, SchemaError } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { open, range } from "../support/database.js";

const schema = z.object({
  tenant: z.string(),
  n: z.int(),
  done: z.boolean(),
  note: z.string(),
  at: z.object({ n: z.int() }),
});
const index = { tenant: true, n: true, done: true, note: { text: true }, "at.n": true } as const;
const { docs } = open({ models: { docs: new JsonModel("ticket", schema, { index }) } });
type Filter = Parameters<typeof docs.find>[0];

it("refuses a filter that takes a condition or a field for true or false", () => {
  let clock = 0;
  const slips: Filter[] = [
    (c) => (c.tenant.eq("a") && c.n.eq(5)) || c.n.eq(7),
    (c) => (c.tenant.eq("a") ? c.n.eq(1) : c.n.eq(2)),
    (c) => c.done && c.n.eq(5),
    (c) => or(c.at.n && c.n.eq(5), c.tenant.eq("a")),
    (c) => c.tenant.eq("a") && c.n.lt(clock++),
  ];
  for (const slip of slips) expect(() => docs.find(slip)).toThrow("and(");
});

it("lets a filter pick among fields, at random, and with values that change", () => {
  const wantsTenant = true as boolean;
  expect(String(docs.find(({ tenant, n }) => (wantsTenant ? tenant.eq("a") : n.eq(1))))).toContain('tenant = "a"');
  expect(String(docs.find((c) => c.at?.n?.eq(1)))).toContain("at.n = 1");
  let clock = 0;
  for (const _ of range(200)) {
    expect(String(docs.find((c) => [c.n.eq(1), c.n.eq(2)][Math.round(Math.random())]!))).toMatch(/n = [12]/);
    expect(String(docs.find((c) => [c.n.gt(Math.floor(clock++ / 2)), c.n.eq(2)][0]!))).toContain("n > ");
  }
});

it("refuses options for an operator that has none, and passes over an undefined option", () => {
  // @ts-expect-error
  expect(() => docs.find((c) => c.note.matches("a", { fuzzy: 1 }))).toThrow("takes no options");
  // @ts-expect-error
  expect(() => docs.find((c) => c.note)).toThrow(QueryError);
  expect(String(docs.find((c) => and(...[1, 2].map(c.n.ne))))).toContain("2");
  const options = { slop: 1, other: undefined };
  expect(String(docs.find((c) => c.note.matchesPhrase("a b", options)))).toContain("a b");
});

it("refuses a relation that is no object", () => {
  const models = { docs: new JsonModel("ticket", schema) };
  expect(() => open({ models, relations: { docs: { same: null as never } } })).toThrow(SchemaError);
});
