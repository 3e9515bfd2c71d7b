import { createClient } from "redis";
import { createDatabase, HashModel, JsonModel, UniqueError, UnsupportedServerError } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { afterAll, describe, expect, it } from "vitest";
import { z } from "zod";

const server = await startServer({ modules: false });
const schema = z.object({ email: z.string(), n: z.int().default(0) });
const databases: { close(): Promise<void> }[] = [];
const open = <Models extends Parameters<typeof createDatabase>[0]["models"]>(models: Models) => {
  const db = createDatabase({ models, url: server.url });
  databases.push(db);
  return db;
};

afterAll(async () => {
  await Promise.all(databases.map((db) => db.close()));
  await server.stop();
});

describe("a server without modules", () => {
  it("reads and writes hashes, also after it forgets its scripts", async () => {
    const db = open({
      users: new HashModel("user", schema, { unique: ["email"] }),
      notes: new HashModel("note", schema),
    });
    await db.migrate();
    const admin = await createClient({ url: server.url }).connect();
    for (const round of [1, 2]) {
      await db.notes.save({ id: "n", email: "x" }, { ttl: 60 });
      await db.transaction((tx) => tx.users.save({ id: "a", email: "a", n: round }));
      expect(await db.users.increment("a", "n")).toBe(round + 1);
      await expect(db.users.save({ email: "a" })).rejects.toThrow(UniqueError);
      await admin.scriptFlush();
    }
    await admin.close();
    expect(await db.users.getBy("email", "a")).toEqual({ id: "a", email: "a", n: 3 });
  });

  it("says which module is missing, and how to get it", async () => {
    const indexed = open({ docs: new HashModel("indexed", schema, { index: { n: true } }) });
    const mixed = open({ hashes: new HashModel("hash", schema), docs: new JsonModel("json", schema) });
    const both = () =>
      mixed.transaction((tx) => Promise.all([tx.hashes.save({ id: "h", email: "" }), tx.docs.save({ email: "" })]));
    for (const [call, module] of [
      [() => indexed.migrate(), "search"],
      [() => indexed.docs.find().all(), "search"],
      [() => mixed.migrate(), "JSON"],
      [() => mixed.docs.get("a"), "JSON"],
      [() => mixed.docs.save({ email: "" }), "JSON"],
      [() => mixed.docs.save({ email: "" }, { ttl: 5 }), "JSON"],
      [() => mixed.docs.update("a", {}), "JSON"],
      [both, "JSON"],
    ] as const) {
      const error = await call().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(UnsupportedServerError);
      expect(error.message).toMatch(new RegExp(`no ${module} module.*Redis 8`));
    }
    expect(await mixed.hashes.exists("h")).toBe(false);
  });
});
