import { and, not } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";

describe.each(KINDS)("an unsorted query on $kind documents", ({ Model }) => {
  // Such scores come from the other conditions, and differ between the plans for `limit` and for `all`.
  it("goes by score only if it asks for a word, not if it only rules one out", async () => {
    const schema = z.object({ bio: z.string(), city: z.string() });
    const { docs } = await setUp(new Model("person", schema, { index: { bio: { text: true }, city: true } }));
    expect(docs.find((c) => and(c.city.eq("Leeds"), c.bio.matches("drums"))).toCommand()).toContain("BM25STD");
    expect(docs.find((c) => and(c.city.eq("Leeds"), not(c.bio.matches("drums")))).toCommand()).toContain("DOCSCORE");
  });
});
