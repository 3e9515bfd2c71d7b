import { setTimeout as sleep } from "node:timers/promises";
import { HashModel } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { connectionOptions, engine, isCluster, KINDS, keysLike, range } from "../support/database.js";
import { createProject } from "./project.js";
import { deployment } from "./support.js";

/** The figures in docs/migrations.md come from MIGRATION_DOCUMENTS=100000. */
const DOCUMENTS = Number(process.env.MIGRATION_DOCUMENTS ?? 10_000);
const GROUPS = 10;
const PATIENCE = { timeout: 30_000 };

const project = createProject();
project.write(
  "migrate.mjs",
  `import { once } from "node:events";
import { writeSync } from "node:fs";
import { createDatabase, HashModel, JsonModel, Migrator } from "redis-zod-om";
import { z } from "zod";

const { url, cluster, engine, namespace, kind, withStep, rollback, stopAt, after = 0, signal, lockLeaseMs, waits } = JSON.parse(process.argv[2]);
const schema = z.object({ group: z.number(), price: z.number(), name: z.string() });
const index = { group: true, price: true, name: { caseSensitive: false } };
const items = new (kind === "hash" ? HashModel : JsonModel)("item", schema, { index, unique: withStep && !cluster ? ["name"] : [] });
const scale = (factor) => (item) => ({ ...item, price: Math.round(item.price * factor) });
const migrations = withStep ? [{ name: "cents", model: "items", up: scale(100), down: scale(0.01) }] : [];
const db = createDatabase({ url, cluster, engine, namespace, models: { items }, migrations });
await db.items.exists("connect");
if (waits) {
  console.error("ready");
  await once(process.stdin, "data");
}
let stopped = false;
function onProgress({ phase, done }) {
  if (stopped || phase !== stopAt || done < after) return;
  stopped = true;
  const stop = () => {
    writeSync(2, "stopping");
    process.kill(process.pid, signal);
  };
  // A moment later, the next batch of a step is on its way to the server.
  if (phase === "step") setTimeout(stop, 15);
  else stop();
}
const result = await new Migrator(db)[rollback ? "rollback" : "migrate"]({ onProgress, lockLeaseMs });
console.log(JSON.stringify({ ...result, count: await db.items.find((item) => item.price.gte(1)).count() }));
await db.close();
`,
);

const schema = z.object({ group: z.number(), price: z.number(), name: z.string() });
const row = (n: number) => ({ id: `${n}`, group: n % GROUPS, price: n + 1, name: `Name${n}` });

async function seeded({ kind, Model }: (typeof KINDS)[number], size: number) {
  const setting = deployment();
  const old = setting.start(new Model("item", schema, { index: { group: true } }));
  await old.db.migrate();
  await old.items.saveMany(range(size).map(row));
  const spawn = (options: object) =>
    project.node([
      "migrate.mjs",
      JSON.stringify({ ...connectionOptions, engine, namespace: setting.namespace, kind, ...options }),
    ]);
  async function finish(options: object) {
    const { code, stdout, stderr } = await spawn(options).ended;
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    return JSON.parse(stdout);
  }
  const factors = async () => [
    ...new Set((await old.items.getMany(range(size).map(String))).map((item, n) => item!.price / (n + 1))),
  ];
  return { ...setting, old, spawn, finish, factors };
}

describe.each(KINDS)("$kind", (kind) => {
  it("keeps every count right while ten processes migrate under reads and writes", { timeout: 900_000 }, async () => {
    const { old, start, spawn, indexes, keyOf } = await seeded(kind, DOCUMENTS);
    const migrators = range(10).map(() => spawn({ waits: true }));
    await vi.waitUntil(() => migrators.every(({ output }) => output.stderr.includes("ready")), { timeout: 120_000 });

    const tally = { counts: 0, writes: 0, wrong: [] as unknown[] };
    let running = true;
    const loop = async (work: (turn: number) => Promise<unknown>) => {
      for (let turn = 0; running; turn++) await work(turn).catch((error) => tally.wrong.push(String(error)));
    };
    const reader = (items: typeof old.items) =>
      loop(async (turn) => {
        tally.counts++;
        const count = await items.find({ group: turn % GROUPS }).count();
        if (count !== DOCUMENTS / GROUPS) tally.wrong.push(count);
      });
    const writer = loop(async (turn) => {
      await old.items.save({ ...row((turn * 7919) % DOCUMENTS), name: "Rewritten" });
      await old.items.save({ id: "extra", group: -1, price: 0, name: "Extra" });
      await old.items.delete("extra");
      tally.writes += 3;
    });
    const index = { group: true, price: true, name: { caseSensitive: false } } as const;
    const next = start(new kind.Model("item", schema, { index }));
    const loops = [writer, reader(old.items), reader(next.items as never)];
    const began = performance.now();
    for (const { child } of migrators) child.stdin.end("go");
    const ends = await Promise.all(migrators.map(({ ended }) => ended));
    const seconds = (performance.now() - began) / 1000;
    await sleep(200);
    running = false;
    await Promise.all(loops);

    const failed = ends.filter(({ code }) => code !== 0);
    if (process.env.MIGRATION_DOCUMENTS) console.log(kind.kind, { ...tally, failed: failed.length, seconds });
    expect([failed, tally.wrong]).toEqual([[], []]);
    expect(Math.min(tally.counts, tally.writes)).toBeGreaterThan(10);
    const results = ends.map(({ stdout }) => JSON.parse(stdout));
    expect(results.filter(({ changes }) => changes.length > 0)).toHaveLength(1);
    expect(results.map(({ count }) => count)).toEqual(range(10).map(() => DOCUMENTS));
    expect(await next.items.find({ name: "REWRITTEN" }).count()).toBe(Math.min(tally.writes / 3, DOCUMENTS));
    expect(await indexes()).toHaveLength(1);
    expect(await keysLike(keyOf("*"))).toHaveLength(DOCUMENTS);
  });

  it("survives a kill in every phase, and applies the step once", { timeout: 180_000 }, async () => {
    const { old, spawn, finish, factors, indexes, namespace } = await seeded(kind, 2000);
    const options = { withStep: true, lockLeaseMs: 500 };
    // On a cluster the documents are spread over the shards, which rules out a unique field.
    const constraint = isCluster ? [] : ["constraint"];
    for (const stopAt of ["listing", "step", "step", ...constraint, "documents", "index", "swap", "cleanup"]) {
      const after = stopAt === "step" ? 300 : 0;
      expect(await spawn({ ...options, stopAt, after, signal: "SIGKILL" }).ended).toMatchObject({ signal: "SIGKILL" });
      expect(await old.items.find({ group: 3 }).count()).toBe(200);
      // A save drops whatever the library keeps inside a document.
      if (stopAt === "step") await old.items.saveMany(await old.items.find().all());
    }
    expect((await finish(options)).count).toBe(2000);
    expect(await factors()).toEqual([100]);
    expect(await indexes()).toHaveLength(1);
    expect(await keysLike(`${namespace}:item#todo*`)).toEqual([]);
  });
});

describe("one kind", () => {
  const [hash] = KINDS;

  it("lets old code clean up an index that a killed process began, or finish one that it recorded", async () => {
    const { old, spawn, indexes, liveIndex } = await seeded(hash, 500);
    const before = await liveIndex();
    for (const stopAt of ["index", "swap"]) {
      await spawn({ stopAt, signal: "SIGKILL", lockLeaseMs: 300 }).ended;
      expect(await indexes()).toHaveLength(2);
      await old.db.migrate();
      expect(await indexes()).toEqual([await liveIndex()]);
      expect((await liveIndex()) === before).toBe(stopAt === "index");
    }
  });

  it("finishes a killed rollback, and refuses to migrate until then", async () => {
    const { old, spawn, finish, factors, indexes } = await seeded(hash, 1500);
    const options = { withStep: true, lockLeaseMs: 300 };
    await finish(options);
    for (const stopAt of ["step", "swap"]) {
      const { signal } = await spawn({ ...options, rollback: true, stopAt, signal: "SIGKILL" }).ended;
      expect(signal).toBe("SIGKILL");
    }
    await expect(old.db.migrate()).rejects.toThrow("A rollback was cut short");
    await old.migrator.rollback();
    expect(await factors()).toEqual([1]);
    expect(await indexes()).toHaveLength(1);
    await old.db.migrate();
    expect((await old.migrator.status()).inSync).toBe(true);
  });

  it.each(["listing", "step", "swap"])("stops a process that was frozen at %s and lost the lock", async (stopAt) => {
    const { spawn, start, factors, liveIndex } = await seeded(hash, 1500);
    const frozen = spawn({ withStep: true, lockLeaseMs: 300, stopAt, signal: "SIGSTOP" });
    await vi.waitUntil(() => frozen.output.stderr.includes("stopping"), PATIENCE);
    const { db, migrator } = start(new HashModel("item", schema, { index: { group: { sortable: true } } }), [
      { name: "cents", model: "items", up: (item) => ({ ...item, price: Number(item.price) * 100 }) },
    ]);
    await db.migrate();
    const live = await liveIndex();
    frozen.child.kill("SIGCONT");
    expect(await frozen.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("another took over") });
    expect([await liveIndex(), await factors()]).toEqual([live, [100]]);
    expect((await migrator.status()).inSync).toBe(true);
  });

  it("keeps the lock for a live process that takes longer than its lease", async () => {
    const { start } = await seeded(hash, 1);
    let calls = 0;
    const up = () => sleep(2500).then(() => void calls++);
    const migrate = () =>
      start(new HashModel("item", schema), [{ name: "slow", model: "items", up }]).db.migrate({ lockLeaseMs: 1000 });
    const results = await Promise.all([migrate(), migrate()]);
    expect([calls, results.map(({ changes }) => changes.length).sort()]).toEqual([1, [0, 1]]);
  });
});
