import { randomBytes } from "node:crypto";
import { createDatabase, HashModel, Migrator, SchemaError } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { status } from "../../lib/cli/migration-commands.js";
import { Output } from "../../lib/cli/output.js";
import { internalsOf } from "../../lib/internals.js";
import * as tools from "../../lib/tools.js";
import { database, ownServer, startCluster } from "../connection/servers.js";
import { loadReleased } from "../release/released-build.js";
import { connectionOptions, KINDS, open } from "../support/database.js";

const schema = z.object({ name: z.string() });
const EVICTING = ["CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru"];

async function statusCommand(db: object) {
  const output = new Output(false);
  const result = vi.spyOn(output, "result").mockImplementation(() => {});
  const code = await status({ database: db, internals: internalsOf(db), tools }, output);
  return { code, text: result.mock.calls[0]![1].join("\n") };
}

describe.each(KINDS)("the eviction policy, for $kind", ({ Model }) => {
  const models = {
    cache: new Model("cache", schema, { index: { name: true }, ttl: 60 }),
    users: new Model("user", schema, { unique: ["name"] }),
    rows: new Model("row", schema),
  };
  const migrations = [{ name: "nothing", model: "rows", up: () => {} }];

  it("is a problem only where it endangers a promise, and is not guessed", async () => {
    const { url, redis } = await ownServer();
    const db = database({ url, models, migrations });
    await db.migrate();
    await redis(...EVICTING);
    const problems = ["user", "row"].map((model) => ({
      model,
      code: "EVICTION",
      message: expect.stringContaining("allkeys-lru"),
    }));
    expect(await db.health()).toMatchObject({ ok: false, problems });
    expect(await new Migrator(db).status()).toMatchObject({ inSync: true, problems });
    expect(await statusCommand(db)).toEqual({ code: 2, text: expect.stringContaining("allkeys-lru") });
    const cache = database({ url, models: { cache: models.cache } });
    expect([(await cache.health()).ok, (await statusCommand(cache)).code]).toEqual([true, 0]);

    await redis("ACL", "SETUSER", "blind", "on", "nopass", "~*", "+@all", "-info");
    const blind = database({ url, models, migrations, username: "blind" });
    expect(await blind.health()).toMatchObject({ ok: true, unchecked: [expect.stringContaining("eviction policy")] });
    expect(await statusCommand(blind)).toEqual({ code: 0, text: expect.stringContaining("Not checked") });

    for (const safe of [
      ["maxmemory", "0"],
      ["maxmemory", "1gb", "maxmemory-policy", "noeviction"],
    ]) {
      await redis("CONFIG", "SET", ...safe);
      expect(await db.health()).toEqual({ ok: true, latencyMs: expect.any(Number), problems: [] });
    }
  });
});

it("reports a policy that evicts only keys with an expiry for a versioned model alone", async () => {
  const { url, redis } = await ownServer();
  const [{ Model }] = KINDS;
  const models = {
    users: new Model("user", schema, { unique: ["name"] }),
    rows: new Model("row", schema, { versioned: true }),
  };
  await redis("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "volatile-lru");
  expect((await database({ url, models }).health()).problems).toMatchObject([{ model: "row", code: "EVICTION" }]);
});

it("reads the eviction policy of every primary", async () => {
  const nodes = await startCluster();
  const users = new KINDS[0].Model("user", schema, { unique: ["name"] });
  const db = database({ cluster: [nodes[0].url], models: { users }, hashTag: ["users"] });
  for (const node of nodes) {
    expect((await db.health()).ok).toBe(true);
    await node.redis(...EVICTING);
    expect((await db.health()).problems).toMatchObject([{ code: "EVICTION" }]);
    await node.redis("CONFIG", "SET", "maxmemory", "0");
  }
});

describe("an unknown option", () => {
  it.each<[object, string]>([
    [{ nameSpace: "hunter2" }, "nameSpace"],
    [{ host: "hunter2" }, "host"],
    [{ encryption: { keys: { one: randomBytes(32) }, lookUpKey: "hunter2" } }, "lookUpKey"],
  ])("%# is refused by createDatabase, without its value", (options, name) => {
    const create = () => createDatabase({ ...connectionOptions, models: {}, ...options });
    expect(create).toThrow(SchemaError);
    expect(create).toThrow(`has no option "${name}"`);
    expect(create).not.toThrow("hunter2");
  });

  it.each(["plan", "migrate", "rollback"] as const)("is refused by %s", async (method) => {
    const migrator = new Migrator(open({ models: {} }));
    await expect(migrator[method]({ finalise: true } as never)).rejects.toThrow('has no option "finalise"');
    await expect(migrator[method](true as never)).rejects.toThrow("takes an object of options");
    await expect(migrator[method]({ skipBadDocuments: "no" } as never)).rejects.toThrow("true or false");
  });
});

it("reports claims of the release that a volatile policy may evict, until they are finalized", async () => {
  const { url, redis } = await ownServer();
  const released = await loadReleased();
  const options = { unique: ["name"], ttl: 600 } as const;
  const release = released.createDatabase({ url, models: { users: new released.HashModel("user", schema, options) } });
  await release.migrate();
  await release.users.save({ name: "Ann" });
  await release.close();
  await redis("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "volatile-lru");
  const db = database({ url, models: { users: new HashModel("user", schema, options) } });
  await db.migrate();
  const problems = [{ model: "user", code: "EVICTION", message: expect.stringContaining("finalize") }];
  expect(await db.health()).toMatchObject({ ok: false, problems });
  await db.migrate({ finalize: true });
  expect(await db.health()).toMatchObject({ ok: true });
});
