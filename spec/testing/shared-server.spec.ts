import { createClient } from "redis";
import { expect, inject, it, onTestFinished } from "vitest";

it("gives every spec a server with search and JSON", async () => {
  const client = await createClient({ url: inject("redisUrl") }).connect();
  onTestFinished(() => client.destroy());
  expect(await client.sendCommand(["FT._LIST"])).toBeInstanceOf(Array);
  expect(await client.sendCommand(["JSON.GET", crypto.randomUUID()])).toBeNull();
});
