// The released build has no upserts, scopes or feed to find faults in. So these are planted in the current one.
import { expect, it, onTestFinished } from "vitest";
import { current } from "../release/current-build.js";
import type { Build } from "../release/released-build.js";
import { drawScopedScenario } from "./draw.js";
import { ENGINES } from "./engine.js";
import { Explorer } from "./explore.js";

/** An object like `real`, but for some members. */
function altered(real: any, members: Record<PropertyKey, unknown>): any {
  const own = (name: PropertyKey) => (typeof real[name] === "function" ? real[name].bind(real) : real[name]);
  return new Proxy({}, { get: (_, name) => (Object.hasOwn(members, name) ? members[name] : own(name)) });
}

const withItems = (db: any, members: Record<string, unknown>) => altered(db, { items: altered(db.items, members) });

/** One method of a scope is that of the whole database. */
const ignoresScope = (method: string) => (db: any) =>
  altered(db, {
    scope: (values: object) => withItems(db.scope(values), { [method]: db.items[method].bind(db.items) }),
  });

const dropsUpdateBy = (name: string) => (db: any) =>
  withItems(db, {
    upsert: (where: object, actions: any) =>
      db.items.upsert(where, name in where ? { create: actions.create } : actions),
  });

const looksUpOutsideTransaction = (db: any) =>
  altered(db, {
    transaction: (work: any) =>
      db.transaction((tx: any) => work(withItems(tx, { getBy: db.items.getBy.bind(db.items) }))),
  });

/** `mangle` gives the events that stand for one. */
const feedWith = (mangle: (event: any) => object[]) => (db: any) =>
  withItems(db, {
    async *watch(options: object) {
      for await (const event of db.items.watch(options)) yield* mangle(event);
    },
  });

const FAULTS: [fault: string, plant: (db: any) => unknown, symptom: RegExp][] = [
  ["an upsert by id that does not update", dropsUpdateBy("id"), /op: 'upsert'.*\nKinds met/],
  ["an upsert by value that does not update", dropsUpdateBy("email"), /op: 'upsert'.*\nKinds met/],
  ["a getBy that misses its transaction's writes", looksUpOutsideTransaction, /op: 'getBy'.*\nKinds met/],
  ["an update that ignores its scope", ignoresScope("update"), /reply.*: expected \{ error.*got \{ value/],
  ["a get that ignores its scope", ignoresScope("get"), /in scope \w+ get\(\w\).*expected null/],
  ["a query that ignores its scope", ignoresScope("find"), /in scope \w+ everything/],
  ["a feed that ignores its scope", ignoresScope("watch"), /feed in scope/],
  ["a feed with the wrong type", feedWith((event) => [{ ...event, type: "updated" }]), /feed of \w\.type/],
  ["a feed that repeats itself", feedWith((event) => [{ ...event, position: "0-1" }, event]), /feed: no write made/],
];

async function firstFailureOf(changes: Partial<Build>) {
  const explorer = new Explorer({ ...current, ...changes }, ENGINES.search, drawScopedScenario);
  onTestFinished(() => explorer.stop());
  // The migrator takes only a real database.
  return explorer.firstFailure({ seed: 1, rounds: 50, length: 20, off: ["rollback", "restart"], shrinkMs: 0 });
}

it.each(FAULTS)("the model test finds %s", async (_, plant, symptom) => {
  const createDatabase: any = (options: any) => plant(current.createDatabase(options));
  expect(await firstFailureOf({ createDatabase })).toMatch(symptom);
});

it("the model test finds writes that add nothing to the feed", async () => {
  const withoutFeed = (Model: any): any =>
    class extends Model {
      constructor(name: string, schema: unknown, options: object) {
        super(name, schema, { ...options, changes: undefined });
      }
    };
  const models = { HashModel: withoutFeed(current.HashModel), JsonModel: withoutFeed(current.JsonModel) };
  expect(await firstFailureOf(models)).toMatch(/feed of \w: expected \{ type: 'created'.*got undefined/);
});
