import { and, not, or, QueryError, raw } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { isPlain, KINDS, newNamespace, open, setUp, sortedIds } from "../support/database.js";

const schema = z.object({ tenant: z.string(), priority: z.int(), at: z.date(), note: z.string() });
const index = { tenant: true, priority: true, at: true, note: { text: true, autocomplete: true } } as const;
const rows = [
  { id: "a5", tenant: "a", priority: 5 },
  { id: "a1", tenant: "a", priority: 1 },
  { id: "b5", tenant: "b", priority: 5 },
].map((row) => ({ ...row, at: new Date(0), note: "x" }));

describe.each(KINDS)("a slip in a query on $kind documents", ({ Model }) => {
  async function filled() {
    const { docs } = await setUp(new Model("ticket", schema, { index }));
    await docs.saveMany(rows);
    return docs;
  }

  it("is refused if it joins conditions with &&", async () => {
    const docs = await filled();
    const slips: Parameters<typeof docs.find>[0][] = [
      (c) => c.tenant.eq("a") && c.priority.eq(5),
      (c) => c.tenant.eq("a") && c.priority.gt(1) && c.priority.lt(9),
      (c) => or(c.tenant.eq("a") && c.priority.eq(5), c.priority.eq(7)),
      (c) => not(c.tenant.eq("a") && c.priority.eq(5)),
      (c) => or(c.tenant.eq("a"), c.tenant.eq("c")) && c.priority.eq(5),
      (c) => raw("@tenant:{a}") && c.priority.eq(5),
      (c) => {
        const [mine, urgent] = [c.tenant.eq("a"), c.priority.eq(5)];
        return mine && urgent;
      },
    ];
    for (const slip of slips) {
      expect(() => docs.find(slip)).toThrow(QueryError);
      expect(() => docs.find().where(slip!)).toThrow("and(");
    }
  });

  it("is not seen in a filter that picks among conditions", async () => {
    const docs = await filled();
    for (const isMine of [true, false]) {
      const picks: Parameters<typeof docs.find>[0][] = [
        (c) => {
          const [mine, urgent] = [c.tenant.eq("a"), c.priority.eq(5)];
          return isMine ? mine : urgent;
        },
        (c) => {
          let chosen = and(c.priority.gt(4), c.priority.lt(6));
          if (isMine) chosen = c.tenant.eq("a");
          return chosen;
        },
        (c) => ({ true: c.tenant.eq("a"), false: not(c.priority.ne(5)) })[`${isMine}`],
        (c) => (isMine && c.tenant.eq("a")) || c.priority.eq(5),
      ];
      for (const pick of picks) expect(await sortedIds(docs.find(pick))).toEqual(isMine ? ["a1", "a5"] : ["a5", "b5"]);
    }
    let turn = 0;
    expect(await docs.find((c) => [c.tenant.eq("b"), c.tenant.eq("a")][turn++ % 2]!).count()).toBe(1);
  });

  it("changes nothing if every condition is undefined", async () => {
    const docs = await filled();
    const name = undefined as string | undefined as "a" | undefined;
    const emptied = [
      docs.find((c) => and(name && c.tenant.eq(name))),
      docs.find((c) => and(and(name && c.tenant.eq(name)), undefined)),
      docs.find((c) => or(and(undefined), c.priority.eq(1))),
      docs.find(() => not(or(undefined))),
      docs.find().where(and(undefined)).where(and(undefined)),
    ];
    for (const query of emptied) {
      await expect(query.delete()).rejects.toThrow("all undefined");
      await expect(query.update({ priority: 0 })).rejects.toThrow(QueryError);
      expect(await query.count()).toBe(3);
    }
    expect(await docs.find((c) => and(c.priority.eq(1), name && c.tenant.eq(name))).delete()).toBe(1);
    expect(await docs.find(and(undefined)).where({ tenant: "b" }).delete()).toBe(1);
    expect(await docs.find(and()).delete()).toBe(1);
  });

  it("is refused if it names an option that does not exist", async () => {
    const docs = await filled();
    const zone = { timezone: "Asia/Tokyo" };
    const calls = [
      async () => docs.find().groupBy({ date: "at", by: "day", ...zone }),
      async () => docs.find((c) => c.note.matchesPhrase("x", { slop: 1, ...zone })),
      async () => docs.find().withHighlight("note", { words: 3, ...zone }),
      () => docs.find().suggest("note", "x", { limit: 3, ...zone }),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow('no option "timezone"');
    const models = { docs: new Model("ticket", schema, { index }) };
    const relations = { docs: { same: { one: "docs", by: "tenant", ...zone } } } as const;
    expect(() => open({ models, relations })).toThrow('no option "timezone"');
  });

  it.skipIf(isPlain)("takes a raw parameter as it is", async () => {
    const docs = await filled();
    const tenants = ["dir\\-old", "dir-old", "dir\\", "dir\\\\"];
    await docs.saveMany(tenants.map((tenant) => ({ ...rows[0]!, id: tenant, tenant })));
    for (const tenant of tenants) expect(await docs.find(raw("@tenant:{$tenant}", { tenant })).ids()).toEqual([tenant]);
  });

  it("attaches no referrers of an id that differs in case", async () => {
    const users = new Model("user", z.object({}));
    const posts = new Model("post", z.object({ by: z.string() }), { index: { by: { caseSensitive: false } } });
    const relations = { users: { posts: { from: "posts", by: "by" } } } as const;
    const db = open({ models: { users, posts }, relations, namespace: newNamespace() });
    await db.migrate();
    await db.users.saveMany([{ id: "ann" }, { id: "ANN" }]);
    await db.posts.saveMany(["ann", "ANN", "Ann"].map((by) => ({ id: by, by })));
    const all = await db.users.find().include({ posts: true }).all();
    expect(all).toHaveLength(2);
    for (const { id, posts } of all) expect(posts).toEqual([{ id, by: id }]);
  });
});
