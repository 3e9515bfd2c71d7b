// What it costs to make a scope for each request, beside one read.
// Run after a build: tsx --tsconfig bench/tsconfig.json bench/scope.ts
import assert from "node:assert/strict";
import { createDatabase, HashModel } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { z } from "zod";
import { median, timed } from "./timing.js";

const ROUNDS = Number(process.env.ROUNDS ?? 7);
const CALLS = 2000;

const schema = z.object({ tenant: z.string(), title: z.string(), deletedAt: z.date().nullable() });
const Ticket = new HashModel("ticket", schema, { index: { tenant: true, deletedAt: true } });

await using server = await startServer({ args: [] });
const db = createDatabase({ url: server.url, models: { tickets: Ticket } });
const newScope = () => db.scope({ tickets: { tenant: "acme", deletedAt: null } });
const ticket = await newScope().tickets.save({ title: "The printer is jammed" });
assert.deepEqual(await newScope().tickets.get(ticket.id), ticket);

const WORK: [name: string, call: () => unknown, microseconds: number[]][] = [
  ["`db.scope(...)`", () => newScope().tickets, []],
  ["`get`", () => db.tickets.get(ticket.id), []],
  ["`get` in a new scope", () => newScope().tickets.get(ticket.id), []],
];
for (let round = 0; round < ROUNDS; round++) {
  for (const [, call, microseconds] of WORK) {
    const [ms] = await timed(async () => {
      for (let calls = 0; calls < CALLS; calls++) await call();
    });
    microseconds.push((ms * 1000) / CALLS);
  }
}

console.log("| Work | Microseconds |\n| --- | --- |");
for (const [name, , microseconds] of WORK) console.log(`| ${name} | ${median(microseconds).toFixed(1)} |`);
await db.close();
