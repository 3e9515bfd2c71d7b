import { and, or } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { collect, idsOf, KINDS, setUp } from "../support/database.js";

const schema = z.object({ note: z.string(), sku: z.string(), n: z.int() });
const index = { note: { text: true }, sku: { sortable: true }, n: true } as const;

// Stack 7.4 scores just one word of a union in a document that it reaches by skipping one that the union lacks.
describe.each(KINDS)("the scores of $kind documents", ({ Model }) => {
  async function filled() {
    const { docs } = await setUp(new Model("part", schema, { index }));
    const notes = ["red pad", "blue pad", "red tall", "tall pad", "blue pad", "red tall", "red pad", "tall pad"];
    for (const [n, note] of notes.entries()) await docs.save({ id: `d${n}`, note, sku: "abc", n });
    return docs;
  }

  it("give one order under the checked plan, however many results are asked for", async () => {
    const docs = await filled();
    const query = docs.find((c) =>
      and(c.n.lt(6), or(c.note.matches("red"), c.note.matches("tall")), c.sku.like("?b?")),
    );
    expect((await query.explain()).plan).toBe("checked");
    const all = idsOf(await query.all());
    expect(all.toSorted()).toEqual(["d0", "d2", "d3", "d5"]);
    expect((await query.first())?.id).toBe(all[0]);
    expect(idsOf(await query.limit(3).all())).toEqual(all.slice(0, 3));
    expect(idsOf((await query.page(1, 2)).items)).toEqual(all.slice(1, 3));
    expect(idsOf(await collect(query))).toEqual(all);
  });

  it("give one order where several searches find the same candidate", async () => {
    const docs = await filled();
    const query = docs.find((c) =>
      and(c.n.gte(0), or(c.note.matchesPhrase("red tall", { slop: 1 }), c.sku.like("?b?"))),
    );
    const all = idsOf(await query.all());
    expect(all.slice(0, 2)).toEqual(["d2", "d5"]);
    expect(idsOf(await query.limit(8).all())).toEqual(all);
  });

  it("do not depend on the other documents of a page", async () => {
    const docs = await filled();
    const query = docs.find((c) => or(c.note.matches("red"), c.note.matches("tall"), c.sku.includes("b"))).withScore();
    const all = await query.all();
    expect(all).toHaveLength(8);
    for (const [place, hit] of all.entries()) expect((await query.page(place, 1)).items).toEqual([hit]);
  });
});
