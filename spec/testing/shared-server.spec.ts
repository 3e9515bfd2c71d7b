import { expect, it } from "vitest";
import { redis } from "../support/database.js";

it("gives every spec a server with search and JSON", async () => {
  expect(await redis("FT._LIST")).toBeInstanceOf(Array);
  expect(await redis("JSON.GET", crypto.randomUUID())).toBeNull();
});
