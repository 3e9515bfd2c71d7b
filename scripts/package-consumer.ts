// A user's program. check-package.ts compiles it against the installed package, as an ES module and as CommonJS,
// and runs each of them as it is and as a minified bundle.
import assert from "node:assert/strict";
import { and, createDatabase, JsonModel, ValidationError } from "redis-zod-om";
import { HashModel } from "redis-zod-om/model";
import { startServer } from "redis-zod-om/testing";
import { z } from "zod";

// Zod finds out that this is asynchronous only by running it, and says so with an error of its own class.
const name = z.string().refine((value) => Promise.resolve(value !== ""));
const customer = z.object({ name, age: z.number().int(), joined: z.date(), active: z.boolean() });
const JsonCustomer = new JsonModel("json", customer, { index: { age: { sortable: true }, active: true } });
const HashCustomer = new HashModel("hash", customer, { index: { age: { sortable: true }, active: true } });

const joined = new Date("2024-05-01T09:30:00Z");
const rows = [
  { name: "Ann", age: 38, joined, active: true },
  { name: "Bob", age: 45, joined, active: true },
  { name: "Cy", age: 31, joined, active: true },
  { name: "Di", age: 40, joined, active: false },
  { name: "Ed", age: 62, joined, active: true },
];

async function main(): Promise<void> {
  await using server = await startServer({ args: [] });
  await using db = createDatabase({ models: { json: JsonCustomer, hash: HashCustomer }, url: server.url });
  await db.migrate();
  for (const customers of [db.json, db.hash]) {
    await customers.saveMany(rows);
    const page = await customers
      .find((c) => and(c.age.between(30, 47), c.active.eq(true)))
      .sortBy("age", "desc")
      .page(0, 2);
    const found: [string, Date][] = page.items.map((item) => [item.name, item.joined]);
    assert.deepEqual(found, [
      ["Bob", joined],
      ["Ann", joined],
    ]);
    assert.deepEqual([page.total, page.hasMore], [3, true]);
    // @ts-expect-error The installed types are precise enough to refuse this too.
    await assert.rejects(customers.save({ name: "Flo", age: "old", joined, active: true }), ValidationError);
  }
  console.log("The main job ran.");
}

void main();
