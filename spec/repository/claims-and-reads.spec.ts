import { UniqueError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { oneSlotDeployment } from "../migrate/support.js";
import { KINDS } from "../support/database.js";

const schema = z.object({ email: z.string() });
const server = await ownServer();
await server.redis("ACL", "SETUSER", "reader", "on", ">secret", "~*", "+@all", "-@write");

describe.each(KINDS)("a unique field of $kind documents", ({ Model }) => {
  it("lets those that still share a value be read, and be given an expiry", async () => {
    const { start } = oneSlotDeployment();
    const rows = ["a", "b"].map((id) => ({ id, email: "same" }));
    await start(new Model("item", schema, { ttl: 100 })).items.saveMany(rows);
    const { db, items } = start(new Model("item", schema, { ttl: 600, slidingTtl: true, unique: ["email"] }));
    await expect(db.migrate()).rejects.toThrow(/duplicated/);
    expect(await items.getMany(["a", "b"])).toEqual(rows);
    expect(Math.min((await items.ttl("a"))!, (await items.ttl("b"))!)).toBeGreaterThan(500);
    await db.transaction((tx) => Promise.all(rows.map(({ id }) => tx.items.persist(id))));
    expect([await items.ttl("a"), await items.ttl("b")]).toEqual([null, null]);
    await expect(items.save({ email: "same" })).rejects.toThrow(UniqueError);
  });

  it("is looked up in a new model by a user who may not write", async () => {
    const models = { docs: new Model("item", schema, { unique: ["email"] }) };
    const { docs } = database({ models, url: server.url, username: "reader", password: "secret" });
    expect(await docs.getBy("email", "ann")).toBeNull();
  });
});
