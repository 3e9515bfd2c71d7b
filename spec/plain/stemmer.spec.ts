import { createRequire } from "node:module";
import { HashModel } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";

const require = createRequire(import.meta.url);

it("loads the English stemmer for the plain engine only", async () => {
  const { url } = await ownServer();
  const docs = new HashModel("doc", z.object({ text: z.string() }), { index: { text: { text: true } } });
  const loaded = [];
  for (const engine of ["search", "plain"] as const) {
    const db = database({ url, engine, namespace: engine, models: { docs } });
    await db.migrate();
    await db.docs.save({ text: "running" });
    expect(await db.docs.find((c) => c.text.matches("runs")).count()).toBe(1);
    loaded.push(require.resolve("porter2") in require.cache);
  }
  expect(loaded).toEqual([false, true]);
});
