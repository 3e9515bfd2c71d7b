import fc from "fast-check";
import { QueryError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, KINDS, open, range } from "../support/database.js";
import { watch } from "../support/traffic.js";

describe.each(KINDS)("refined includes of $kind documents", ({ Model }) => {
  const models = {
    people: new Model("person", z.object({ name: z.string(), passwordHash: z.string(), age: z.int() }), {
      index: { age: true },
    }),
    posts: new Model("post", z.object({ authorId: z.string().optional(), likedBy: z.array(z.string()).default([]) }), {
      index: { authorId: true },
    }),
    comments: new Model(
      "comment",
      z.object({
        postId: z.string(),
        authorId: z.string().optional(),
        at: z.int().optional(),
        isPublic: z.boolean(),
        text: z.string().default(""),
      }),
      { index: { postId: true, at: { sortable: true }, isPublic: true } },
    ),
  };
  const relations = {
    posts: {
      author: { one: "people", by: "authorId" },
      fans: { many: "people", by: "likedBy" },
      comments: { from: "comments", by: "postId" },
    },
    comments: { author: { one: "people", by: "authorId" } },
  } as const;

  async function blog() {
    const db = open({ models, relations });
    await db.migrate();
    await db.people.saveMany(
      [30, 20, 40].map((age, n) => ({ id: `u${n}`, name: `User ${n}`, passwordHash: "hash", age })),
    );
    await db.posts.save({ id: "p", authorId: "u0", likedBy: ["u0", "gone", "u1", "u2"] });
    return db;
  }

  it("select fields, at every level", async () => {
    const db = await blog();
    await db.comments.saveMany(
      range(3).map((at) => ({ id: `c${at}`, postId: "p", authorId: "u1", at, isPublic: true, text: `t${at}` })),
    );
    const post = await db.posts.get("p", {
      include: {
        author: (q) => q.select("name"),
        fans: (q) => q.select(),
        comments: (q) =>
          q
            .sortBy("at", "desc")
            .limit(1)
            .select("text")
            .include({ author: (author) => author.select("age") }),
      },
    });
    expect(post?.author).toEqual({ id: "u0", name: "User 0" });
    expect(post?.fans).toEqual([{ id: "u0" }, null, { id: "u1" }, { id: "u2" }]);
    expect(post?.comments).toEqual([{ id: "c2", text: "t2", author: { id: "u1", age: 20 } }]);
  });

  it("filter, sort and cut the documents that a parent refers to", async () => {
    const db = await blog();
    const fansOf = async (fans: (query: any) => any) =>
      idsOf((await db.posts.get("p", { include: { fans } }))?.fans as never);
    expect(await fansOf((q) => q.limit(2))).toEqual(["u0", "u1"]);
    expect(await fansOf((q) => q.sortBy("age", "desc").limit(2).select("name"))).toEqual(["u2", "u0"]);
    expect(await fansOf((q) => q.where((c: any) => c.age.gte(30)))).toEqual(["u0", "u2"]);
    expect((await db.posts.get("p", { include: { author: (q) => q.where({ age: 99 }) } }))?.author).toBeNull();
  });

  it("give each parent what plain JavaScript gives, however unevenly the documents are spread", async () => {
    const db = await blog();
    const posts = range(6).map((n) => ({ id: `p${n}` }));
    const [drawn] = fc.sample(
      fc.array(fc.tuple(fc.nat(99), fc.nat(9), fc.boolean()), { minLength: 900, maxLength: 900 }),
      { seed: 1, numRuns: 1 },
    );
    const comments = drawn!.map(([share, step, isPublic], n) => {
      const post = share < 80 ? 0 : share < 96 ? 1 : share - 95;
      // The busy posts also have the latest comments, which fill the first rounds.
      return { id: `c${(n * 7919) % 1000}`, postId: `p${post}`, isPublic, ...(step > 0 && { at: step - post * 10 }) };
    });
    await db.posts.saveMany(posts);
    await db.comments.saveMany(comments);
    await db.posts.delete("p");
    for (const limit of [0, 1, 3, 200, undefined]) {
      for (const direction of ["asc", "desc", undefined] as const) {
        const onlyPublic = limit === 3;
        const refine = (all: any) => {
          const query = all.where(onlyPublic ? { isPublic: true } : undefined);
          const sorted = direction ? query.sortBy("at", direction) : query;
          return limit === undefined ? sorted : sorted.limit(limit);
        };
        const rank = ({ at }: { at?: number }) =>
          !direction ? 0 : at === undefined ? 1000 : direction === "asc" ? at : -at;
        const expected = posts.map(({ id }) =>
          idsOf(
            comments
              .filter(({ postId, isPublic }) => postId === id && (isPublic || !onlyPublic))
              .sort((a, b) => rank(a) - rank(b) || (a.id < b.id ? -1 : 1))
              .slice(0, limit),
          ),
        );
        const found = await Promise.all(posts.map(({ id }) => db.posts.get(id, { include: { comments: refine } })));
        expect(
          found.map((post) => idsOf(post?.comments as never)),
          `${limit} ${direction}`,
        ).toEqual(expected);
        const together = await db.posts.find().sortBy("id").include({ comments: refine }).all();
        expect(
          together.map((post) => idsOf(post.comments as never)),
          `${limit} ${direction}`,
        ).toEqual(expected);
      }
    }
  });

  it("take no more round trips for a hundred parents than for two", async () => {
    const db = await blog();
    await db.posts.saveMany(range(100).map((n) => ({ id: `p${n}` })));
    await db.comments.saveMany(range(500).map((at) => ({ postId: `p${at % 100}`, at, isPublic: true })));
    const tripsFor = async (count: number) => {
      const query = db.posts
        .find()
        .limit(count)
        .include({ comments: (q) => q.sortBy("at", "desc").limit(3).select("text") });
      await query.all();
      return (await watch(() => query.all())).trips;
    };
    expect(await tripsFor(100)).toBeLessThanOrEqual((await tripsFor(2)) + 1);
  });

  it.each([
    ["one", "author", (q: any) => q.select("name"), 1],
    ["one with a condition", "author", (q: any) => q.where((c: any) => c.age.gte(0)).select("name"), 1],
    ["many", "fans", (q: any) => q.sortBy("age", "desc").limit(2).select("name"), 2],
    [
      "many with a condition",
      "fans",
      (q: any) =>
        q
          .where((c: any) => c.age.gte(0))
          .sortBy("age")
          .limit(2),
      2,
    ],
  ])("take no round trip for each parent: %s", async (_, name, refine, each) => {
    const db = await blog();
    await db.people.saveMany(range(300).map((age) => ({ id: `v${age}`, name: "V", passwordHash: "hash", age })));
    await db.posts.saveMany(
      range(100).map((n) => ({ id: `p${n}`, authorId: `v${n}`, likedBy: range(3).map((at) => `v${n * 3 + at}`) })),
    );
    const tripsFor = async (count: number) => {
      const query = db.posts
        .find()
        .limit(count)
        .include({ [name]: refine } as never);
      await query.all();
      const { result, trips } = await watch(() => query.all());
      expect(result.flatMap((post: any) => post[name] ?? [])).toHaveLength(count * each);
      return trips;
    };
    expect(await tripsFor(100)).toBeLessThanOrEqual((await tripsFor(2)) + 1);
  });

  it("find nothing for an id that the other side's type cannot hold", async () => {
    const index = { ref: true } as const;
    const db = open({
      models: {
        big: new Model("big", z.object({ id: z.bigint(), ref: z.bigint() }), { index }),
        text: new Model("text", z.object({ ref: z.string() }), { index }),
      },
      relations: { text: { target: { one: "big", by: "ref" }, referrers: { from: "big", by: "ref" } } },
    });
    await db.migrate();
    await db.big.save({ id: 7n, ref: 7n });
    await db.text.saveMany(["007", "7", "7.5", "abc"].map((id) => ({ id, ref: id })));
    const query = db.text.find().sortBy("id");
    for (const found of [
      await query.include({ target: (q) => q.where({ ref: 7n }), referrers: true }).all(),
      await query.include({ target: true, referrers: (q) => q.limit(1) }).all(),
    ]) {
      expect(found.map(({ target }) => target?.ref)).toEqual([undefined, 7n, undefined, undefined]);
      expect(found.map(({ referrers }) => referrers.length)).toEqual([0, 1, 0, 0]);
    }
  });

  it("refuse a function that is wrong, even where there is no parent", async () => {
    const db = await blog();
    const faults = [
      () => undefined,
      () => db.comments.find(),
      (q: any) => q.sortBy("text"),
      (q: any) => q.select("nope"),
      (q: any) => q.limit("3"),
    ];
    for (const comments of faults)
      await expect(db.posts.get("missing", { include: { comments } as never })).rejects.toThrow(QueryError);
  });
});
