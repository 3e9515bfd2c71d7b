import { QueryError, SchemaError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { isCluster, isPlain, KINDS, newNamespace, open, range } from "../support/database.js";
import { countTraffic } from "./round-trips.js";

describe.each(KINDS)("references between $kind documents", ({ Model }) => {
  const models = {
    people: new Model("person", z.object({ name: z.string(), bossId: z.string().nullish() }), {
      index: { bossId: true },
    }),
    posts: new Model("post", z.object({ n: z.int(), authorId: z.string(), likedBy: z.array(z.string()).default([]) }), {
      index: { n: true, authorId: true, likedBy: true },
    }),
  };
  const relations = {
    people: {
      boss: { one: "people", by: "bossId" },
      reports: { from: "people", by: "bossId" },
      posts: { from: "posts", by: "authorId" },
      likes: { from: "posts", by: "likedBy" },
    },
    posts: { author: { one: "people", by: "authorId" }, fans: { many: "people", by: "likedBy" } },
  } as const;

  async function blog() {
    const namespace = newNamespace();
    const db = open({ models, relations, namespace });
    await db.migrate();
    const ann = await db.people.save({ id: "ann", name: "Ann" });
    const bo = await db.people.save({ id: " b|o", name: "Bo", bossId: "ann" });
    const first = await db.posts.save({ id: "p1", n: 1, authorId: bo.id, likedBy: [bo.id, "gone", "ann", "ann"] });
    const second = await db.posts.save({ id: "p2", n: 2, authorId: "gone" });
    return { db, namespace, ann, bo, first, second };
  }

  it("load to one and to many, with null for a dangling reference", async () => {
    const { db, ann, bo, first, second } = await blog();
    expect(
      await db.posts
        .find()
        .sortBy("n")
        .include({ author: { boss: true }, fans: true })
        .all(),
    ).toEqual([
      { ...first, author: { ...bo, boss: ann }, fans: [bo, null, ann, ann] },
      { ...second, author: null, fans: [] },
    ]);
  });

  it("load in reverse and to the same model", async () => {
    const { db, ann, bo, first } = await blog();
    expect(
      await db.people.get("ann", { include: { boss: true, likes: true, posts: true, reports: { posts: true } } }),
    ).toEqual({
      ...ann,
      boss: null,
      likes: [first],
      posts: [],
      reports: [{ ...bo, posts: [first] }],
    });
    expect(await db.people.get("gone", { include: { boss: true } })).toBeNull();
  });

  it.skipIf(isCluster)("take one more round trip for each level", async () => {
    const { db, namespace } = await blog();
    await db.people.saveMany(range(100).map((n) => ({ id: `u${n}`, name: "u", bossId: "ann" })));
    await db.posts.saveMany(range(100).map((n) => ({ n: n + 10, authorId: `u${n}`, likedBy: ["ann"] })));
    const { trips } = await countTraffic(
      (connection) => open({ models, relations, namespace, ...connection }),
      (counted) =>
        counted.posts
          .find()
          .include({ fans: true, author: { boss: true, posts: true } })
          .page(0, 100),
    );
    // The plain engine finds the posts of several authors in one trip, and loads them in another.
    expect(trips).toBe(isPlain ? 4 : 3);
  });

  it("combine with a selection", async () => {
    const { db, bo } = await blog();
    expect(await db.posts.find({ n: 1 }).select("n").include({ author: true }).all()).toEqual([
      { id: "p1", n: 1, author: bo },
    ]);
  });

  it("are checked", async () => {
    const { db } = await blog();
    await expect(
      db.posts
        .find()
        .include({ editor: true } as any)
        .all(),
    ).rejects.toThrow(QueryError);
    for (const wrong of [
      { author: { one: "nobody", by: "authorId" } },
      { author: { one: "people", by: "writerId" } },
      { author: { one: "people", by: "likedBy" } },
      { n: { one: "people", by: "authorId" } },
      { namesakes: { from: "people", by: "name" } },
    ]) {
      expect(() => open({ models, relations: { posts: wrong } as any })).toThrow(SchemaError);
    }
  });
});
