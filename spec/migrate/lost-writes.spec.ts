// A server that comes back from a snapshot, like a promoted replica, lacks writes that were acknowledged.
import { setTimeout as sleep } from "node:timers/promises";
import { HashModel, Migrator } from "redis-zod-om";
import { expect, it, vi } from "vitest";
import { walkScript } from "../../lib/engine/plain/walk-script.js";
import { Run } from "../../lib/migrate/run.js";
import { database, later, ownServer, scratchFolder, startCluster } from "../connection/servers.js";
import { Item, item } from "../plain/support.js";
import { range } from "../support/database.js";

const COUNT = 3000;
const Grouped = new HashModel("item", Item, { index: { group: true } });
const Priced = new HashModel("item", Item, { index: { group: true, price: true } });
const Unique = new HashModel("item", Item, { index: { group: true }, unique: ["name"] });
const migrations = [
  {
    name: "dearer",
    model: "items",
    up: (doc: any) => ({ ...doc, price: doc.price + COUNT }),
    down: (doc: any) => ({ ...doc, price: doc.price - COUNT }),
  },
];

async function deployment(model: object, count = COUNT) {
  const args = ["--dir", scratchFolder()];
  const server = await ownServer({ modules: false, args });
  const start = (items: object, options = {}): any =>
    database({ url: server.url, engine: "plain", models: { items: items as never }, ...options });
  const first = start(model);
  await first.migrate();
  await first.items.saveMany(range(count).map(item));
  const snapshot = () => server.redis("SAVE");
  async function crash() {
    server.signal("SIGKILL");
    await server.stop();
    await ownServer({ modules: false, args, port: server.port });
  }
  /** Loses the second batch of a phase. `onProgress` cannot wait, so this waits in the step that calls it. */
  function loseBatch(phase: string) {
    const actions = [snapshot, crash];
    const { reach } = Run.prototype;
    const spy = vi.spyOn(Run.prototype, "reach").mockImplementation(async function (this: Run, progress) {
      if (progress.phase === phase && progress.done > 0) await actions.shift()?.();
      return reach.call(this, progress);
    });
    later(() => spy.mockRestore());
    return actions;
  }
  return { first, start, snapshot, crash, loseBatch };
}

const dearer = async (db: any) =>
  (await db.items.find().all()).filter(({ id, price }: any) => price === +id + COUNT).length;
const claimed = async (db: any) =>
  (await Promise.all(range(COUNT).map((n) => db.items.getBy({ name: item(n).name })))).filter(Boolean).length;

it.each([
  ["index", Priced, {}, (db: any) => db.items.find((c: any) => c.price.gte(0)).count()],
  ["constraint", Unique, {}, claimed],
  ["listing", Grouped, { migrations }, dearer],
  ["step", Grouped, { migrations }, dearer],
])("has migrate() make up for writes that are lost in the phase %s", async (phase, model, options, countDone) => {
  const { start, loseBatch } = await deployment(Grouped);
  const db = start(model, options);
  const actionsLeft = loseBatch(phase);
  expect((await db.migrate()).changes).toHaveLength(1);
  expect([await countDone(db), actionsLeft]).toEqual([COUNT, []]);
});

it("has a rollback say that writes may be lost, and finishes it when asked again", async () => {
  const { start, loseBatch } = await deployment(Grouped);
  const db = start(Grouped, { migrations });
  await db.migrate();
  loseBatch("listing");
  await expect(new Migrator(db).rollback()).rejects.toThrow("the server may lack some of its work");
  await new Migrator(db).rollback();
  expect(await db.items.getMany(range(COUNT).map((n) => item(n).id))).toEqual(range(COUNT).map(item));
});

it("reports the documents that it skipped before the connection broke", async () => {
  const server = await ownServer();
  const start = (index: object): any =>
    database({
      url: server.url,
      models: { items: new HashModel("item", Item, { index }), others: new HashModel("other", Item, { index }) },
    });
  await start({ group: true }).migrate();
  await server.redis("HSET", "item:bad", "group", "g", "price", "dear");
  const { reach } = Run.prototype;
  const cuts = [() => server.redis("CLIENT", "KILL", "TYPE", "normal").then(() => sleep(200))];
  const spy = vi.spyOn(Run.prototype, "reach").mockImplementation(async function (this: Run, progress) {
    if (progress.phase === "swap" && progress.model === "others") await cuts.pop()?.();
    return reach.call(this, progress);
  });
  later(() => spy.mockRestore());
  const { skipped } = await start({ group: true, price: true }).migrate({ skipBadDocuments: true });
  expect([skipped, cuts]).toMatchObject([[{ key: "item:bad" }], []]);
});

it("is not put off by a cluster's sockets that close before it, or that took none of its writes", async () => {
  const nodes = await startCluster();
  const cut = (chosen: (typeof nodes)[number][]) =>
    Promise.all(chosen.map((node) => node.redis("CLIENT", "KILL", "TYPE", "normal"))).then(() => sleep(200));
  let idle: (typeof nodes)[number][] = [];
  const [step] = migrations as [(typeof migrations)[0]];
  const db: any = database({
    url: nodes[0].url,
    cluster: true,
    namespace: "shop",
    hashTag: "namespace",
    models: { items: new HashModel("item", Item) },
    migrations: [{ ...step, down: (doc: any) => cut(idle).then(() => step.down(doc)) }],
  } as never);
  await db.items.save(item(1));
  await db.migrate();
  const sizes = await Promise.all(nodes.map((node) => node.redis("DBSIZE")));
  idle = nodes.filter((_, at) => sizes[at] === 0);
  await cut([...nodes]);
  expect([(await new Migrator(db).rollback()).steps, idle.length]).toEqual([["dearer"], 2]);
  expect(await db.items.get(item(1).id)).toEqual(item(1));
});

it("misses no match of a query whose scripts lie on both sides of the loss", async () => {
  const { first: db, snapshot, crash } = await deployment(Priced, 8000);
  await snapshot();
  await db.items.update("00001", { name: "Lost" });
  const run = walkScript.run.bind(walkScript);
  const spy = vi.spyOn(walkScript, "run").mockImplementation(async (...given) => {
    if (spy.mock.calls.length === 2) {
      await crash();
      await db.items.update("07999", { price: 1 });
    }
    return run(...given);
  });
  later(() => spy.mockRestore());
  const query = db.items.find((c: any) => c.price.gte(1)).where((c: any) => c.group.startsWith("g"));
  expect(await query.count()).toBe(7999);
  expect(spy.mock.calls.length).toBeGreaterThan(2);
});
