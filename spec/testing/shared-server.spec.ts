import { expect, inject, it } from "vitest";
import { send } from "./helpers.js";

it("gives every spec a server with search and JSON", async () => {
  expect(await send(inject("redisUrl"), "FT._LIST")).toBeInstanceOf(Array);
  expect(await send(inject("redisUrl"), "JSON.GET", crypto.randomUUID())).toBeNull();
});
