import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { idsOf, KINDS, range } from "../support/database.js";

describe.each(KINDS)("a page of $kind documents", ({ Model }) => {
  const models = { docs: new Model("row", z.object({ n: z.int(), text: z.string() }), { index: { n: true } }) };

  it("takes little of the server's memory beyond its own size, however large", async () => {
    const server = await ownServer();
    const db = database({ models, url: server.url });
    await db.migrate();
    const rows = range(80).map((n) => ({ id: `r${n}`, n, text: String(n).padEnd(500_000, "x") }));
    for (const row of rows) await db.docs.save(row);
    const peak = async () => Number(/used_memory_peak:(\d+)/.exec(await server.redis("INFO", "memory"))![1]);
    const before = await peak();
    expect(await db.docs.find().sortBy("n").all()).toEqual(rows);
    expect(await db.docs.getMany(idsOf(rows))).toEqual(rows);
    expect((await peak()) - before).toBeLessThan(80 * 500_000 * 2.5);
    expect(Number(/used_memory_lua:(\d+)/.exec(await server.redis("INFO", "memory"))![1])).toBeLessThan(80 * 500_000);
  });

  it("is read by a user who may not use HMGET", async () => {
    const server = await ownServer();
    await server.redis("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "-hmget");
    const owner = database({ models, url: server.url });
    await owner.migrate();
    const rows = range(3).map((n) => ({ id: `r${n}`, n, text: "" }));
    await owner.docs.saveMany(rows);
    const { docs } = database({ models, url: server.url, username: "app", password: "secret" });
    expect(await docs.find().sortBy("n").all()).toEqual(rows);
  });
});
