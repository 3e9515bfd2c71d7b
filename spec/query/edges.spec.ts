import { HashModel, not, QueryError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";
import { KINDS, setUp } from "../support/database.js";

describe.each(KINDS)("$kind", ({ Model }) => {
  const modelWith = (statuses: string[]) =>
    new Model("ticket", z.object({ tenant: z.string(), status: z.enum(statuses) }), {
      index: { tenant: true, status: true },
    });

  async function filled() {
    const { docs, namespace } = await setUp(modelWith(["done", "open"]));
    await docs.saveMany([
      { id: "a", tenant: "a", status: "done" },
      { id: "b", tenant: "b", status: "open" },
    ]);
    return { docs, namespace };
  }

  it("refuses an argument that would be dropped from a change", async () => {
    const { docs } = await filled();
    const calls = [
      // @ts-expect-error
      async () => docs.find().delete({ tenant: "a" }),
      // @ts-expect-error
      async () => docs.find({}, { limit: 1 }).delete(),
      // @ts-expect-error
      async () => docs.find((c) => not(c.tenant.eq("a"), c.tenant.eq("b"))).delete(),
      // @ts-expect-error
      async () => docs.find().update({ tenant: "c" }, { ttl: 60 }),
    ];
    for (const call of calls) await expect.soft(call()).rejects.toThrow(QueryError);
    expect(await docs.find().count()).toBe(2);
  });

  it("groups and sorts by a dropped enum value in the checked plan, as in the index plan", async () => {
    const { namespace } = await filled();
    const { docs } = await setUp(modelWith(["done"]), { namespace });
    const checked = docs.find((c) => c.tenant.like("?"));
    await expect.soft(checked.facets("status")).resolves.toEqual(await docs.find().facets("status"));
    await expect.soft(checked.sortBy("status").ids()).resolves.toEqual(["a", "b"]);
    expect(await checked.sortBy("status", "desc").limit(1).delete()).toBe(1);
  });
});

it("suggests a word that older code wrote, to a user who may not write", async () => {
  const { url, redis } = await ownServer();
  const schema = z.object({ text: z.string() });
  const models = { docs: new HashModel("note", schema, { index: { text: { text: true } } }) };
  await database({ url, models }).migrate();
  await database({ url, models: { docs: new HashModel("note", schema) } }).docs.save({ text: "red apple" });
  await redis("ACL", "SETUSER", "reader", "on", "nopass", "~*", "+@all", "-hset", "-hdel");
  const { docs } = database({ url, models, username: "reader" });
  expect(await docs.spellcheck("aple")).toEqual([{ word: "aple", suggestions: ["apple"] }]);
});
