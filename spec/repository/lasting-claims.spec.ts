import { setTimeout as sleep } from "node:timers/promises";
import { UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, later, ownServer, until } from "../connection/servers.js";
import { loadReleased } from "../release/released-build.js";
import { connectionOptions, KINDS, keysLike, range, redis, setUp } from "../support/database.js";

const schema = z.object({ email: z.string(), padding: z.string().optional() });
const rows = (name: string, count: number) => range(count).map((n) => ({ id: `${name}${n}`, email: `${name}${n}` }));

describe.each(KINDS)("the unique claims of expiring $kind documents", ({ kind, Model }) => {
  const model = new Model("user", schema, { unique: ["email"] });

  it("are not evicted before their documents", async () => {
    const server = await ownServer();
    const { users } = database({ models: { users: model }, url: server.url });
    const saved = rows("u", 400).map((row) => ({ ...row, padding: row.id.padEnd(20_000) }));
    await users.saveMany(saved, { ttl: 5000 });
    const used = Number(/used_memory:(\d+)/.exec(await server.redis("INFO", "memory"))![1]);
    await server.redis("CONFIG", "SET", "maxmemory-policy", "volatile-random", "maxmemory", String(used - 3_000_000));
    await until(async () => expect(await server.redis("INFO", "stats")).toMatch(/evicted_keys:\d{2}/));
    await server.redis("CONFIG", "SET", "maxmemory", "0");

    const left = await users.getMany(saved.map(({ id }) => id));
    expect([left.includes(null), left.some(Boolean)]).toEqual([true, true]);
    expect(await Promise.all(saved.map(({ email }) => users.getBy("email", email)))).toEqual(left);
    await expect(users.save({ email: left.find(Boolean)!.email })).rejects.toThrow(UniqueError);
    await users.save({ email: saved[left.indexOf(null)]!.email });
  });

  it("are swept up by later writes, and by a migration", async () => {
    const { db, docs, namespace } = await setUp(model);
    const claims = () => keysLike(`${namespace}*#unique:*`);
    await docs.saveMany(rows("live", 5), { ttl: 5000 });
    await docs.saveMany(rows("brief", 200), { ttl: 5000 });
    const expireAll = (ids: { id: string }[]) =>
      Promise.all(ids.map(({ id }) => redis("DEL", `${namespace}:user:${id}`)));
    await expireAll(rows("brief", 200));
    expect(await claims()).toHaveLength(205);
    await docs.saveMany(rows("new", 6));
    expect(await claims()).toHaveLength(11);
    expect(await redis("HLEN", `${namespace}:user#expiring`)).toBe(6);

    await expireAll(rows("live", 5));
    await db.migrate({ finalize: true });
    expect(await claims()).toHaveLength(6);
    await docs.save({ email: "last" });
    expect(await redis("EXISTS", `${namespace}:user#expiring`)).toBe(0);
  });

  it("are shared with the release, and taken over from it", async () => {
    const { db, docs, namespace } = await setUp(model);
    const release = await loadReleased();
    const Theirs = (kind === "hash" ? release.HashModel : release.JsonModel) as typeof Model;
    const models = { docs: new Theirs("user", schema, { unique: ["email"] }) };
    const old = release.createDatabase({ ...connectionOptions, models, namespace });
    later(() => old.close());

    await docs.save({ id: "a", email: "x" }, { ttl: 5000 });
    await expect(old.docs.save({ email: "x" })).rejects.toThrow(release.UniqueError);
    await docs.expire("a", 0.01);
    await sleep(30);
    await old.docs.save({ id: "b", email: "x" }, { ttl: 5000 });
    await old.docs.save({ id: "c", email: "y" }, { ttl: 5000 });
    const claims = await keysLike(`${namespace}*#unique:*`);
    await redis("DEL", claims[0]!);
    await db.migrate({ finalize: true });
    expect(await Promise.all(claims.map((claim) => redis("TTL", claim)))).toEqual([-1, -1]);
  });
});
