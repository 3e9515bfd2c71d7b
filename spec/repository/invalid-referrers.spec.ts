import { ValidationError } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { KINDS, newNamespace, open } from "../support/database.js";

it.each(KINDS)("an invalid $kind referrer fails only the id that it refers to", async ({ Model }) => {
  const namespace = newNamespace();
  const withLeast = (likes: number) => {
    const schema = z.object({ by: z.string(), likes: z.number().min(likes) });
    const posts = new Model("post", schema, { index: { by: { caseSensitive: false } } });
    const relations = { users: { posts: { from: "posts", by: "by" } } } as const;
    return open({ models: { users: new Model("user", z.object({})), posts }, relations, namespace });
  };
  const [loose, strict] = [withLeast(0), withLeast(1)];
  await loose.migrate();
  await loose.users.saveMany([{ id: "ann" }, { id: "ANN" }]);
  const valid = await loose.posts.save({ by: "ann", likes: 1 });
  await loose.posts.save({ by: "ANN", likes: 0 });
  const include = { posts: true } as const;
  expect((await strict.users.get("ann", { include }))?.posts).toEqual([valid]);
  await expect(strict.users.get("ANN", { include })).rejects.toThrow(ValidationError);
});
