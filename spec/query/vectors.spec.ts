import fc from "fast-check";
import { or, QueryError, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { isPlain, KINDS, newNamespace, range, setUp } from "../support/database.js";

const DIMENSIONS = 16;
const numbers = fc.array(fc.integer({ min: -1e6, max: 1e6 }), { minLength: DIMENSIONS, maxLength: DIMENSIONS });
const [target, ...points] = fc
  .sample(numbers, { seed: 2, numRuns: 601, unbiased: true })
  .map((row, n) => row.map((x) => (n % 2 ? Math.fround(x / 999_983) : x / 999_983)));
const dot = (a: number[], b: number[]) => a.reduce((sum, x, n) => sum + x * b[n]!, 0);
const BRUTE_FORCE = {
  cosine: (a: number[]) => 1 - dot(a, target!) / Math.hypot(...a) / Math.hypot(...target!),
  l2: (a: number[]) => Math.hypot(...a.map((x, n) => x - target![n]!)),
  ip: (a: number[]) => 1 - dot(a, target!),
};
const schema = z.object({ n: z.int(), shade: z.string(), embedding: vector(DIMENSIONS).optional() });
const rows = points.map((embedding, n) => ({ id: `p${n}`, n, shade: `shade${n}`, ...(n % 20 ? { embedding } : {}) }));

describe.each(KINDS)("vectors in $kind documents", ({ Model }) => {
  const model = (metric: keyof typeof BRUTE_FORCE, algorithm: "flat" | "hnsw" = "flat") =>
    new Model("point", schema, { index: { n: true, shade: true, embedding: { metric, algorithm } } });

  it.each(
    (isPlain ? (["flat"] as const) : (["flat", "hnsw"] as const)).flatMap((algorithm) =>
      (["cosine", "l2", "ip"] as const).map((metric) => [algorithm, metric] as const),
    ),
  )("agree with brute force for %s and %s", async (algorithm, metric) => {
    const { docs } = await setUp(model(metric, algorithm));
    await docs.saveMany(rows);
    const ranked = rows
      .flatMap((document) =>
        document.embedding ? { document, distance: BRUTE_FORCE[metric](document.embedding) } : [],
      )
      .sort((a, b) => a.distance - b.distance);
    const wanted = (keep: (n: number) => boolean, k: number) =>
      ranked
        .filter(({ document }) => keep(document.n))
        .slice(0, k)
        .map(({ document, distance }) => ({ document, distance: expect.closeTo(distance, 9) }));

    expect(await docs.find().nearest("embedding", target!, 25)).toEqual(wanted(() => true, 25));
    const either = docs.find((c) => or(c.n.lt(50), c.shade.eq("shade301")));
    expect(await either.nearest("embedding", target!, 99)).toEqual(wanted((n) => n < 50 || n === 301, 99));
    expect(await docs.find((c) => c.shade.startsWith("shade")).nearest("embedding", target!, 12)).toEqual(
      wanted(() => true, 12),
    );
    const maxDistance = (ranked[39]!.distance + ranked[40]!.distance) / 2;
    expect(await docs.find().nearest("embedding", target!, { maxDistance })).toEqual(wanted(() => true, 40));
    expect(await docs.find().nearest("embedding", target!, { maxDistance, k: 100 })).toEqual(wanted(() => true, 40));
  });

  it("can be indexed after they were stored, and found past the result cap", async () => {
    const line = z.object({ at: vector(1) });
    const namespace = newNamespace();
    await (await setUp(new Model("m", line), { namespace })).docs.saveMany(
      range(10_200).map((n) => ({ id: `${n}`, at: [n] })),
    );
    const { docs } = await setUp(new Model("m", line, { index: { at: { metric: "l2" } } }), { namespace });
    await docs.update("0", { at: [-0.5] });
    expect(
      (
        await docs
          .find()
          .select()
          .nearest("at", new Float32Array([-1]), 10_100)
      ).map(({ document }) => document.id),
    ).toEqual(range(10_100).map(String));
    expect(await docs.find().nearest("at", [0.9], 1)).toMatchObject([{ document: { id: "1" } }]);
  });

  it("refuse wrong dimensions, and vectors that cannot be measured", async () => {
    const { docs } = await setUp(model("cosine"));
    for (const [embedding, message] of [
      [[1, 2], /16/],
      [Array(16).fill(0), /zero/],
      [Array(16).fill(1e30), /too large/],
    ] as const) {
      await expect(docs.save({ n: 1, shade: "", embedding: [...embedding] })).rejects.toThrow(message);
      await expect(docs.find().nearest("embedding", embedding, 1)).rejects.toThrow(message);
    }
    await expect(docs.find().sortBy("n").nearest("embedding", target!, 1)).rejects.toThrow(QueryError);
    await expect(docs.find().nearest("embedding", target!, {})).rejects.toThrow(/k must be/);
    const misspelt = { k: 1, maxDistanse: 2 };
    await expect(docs.find().nearest("embedding", target!, misspelt)).rejects.toThrow('no option "maxDistanse"');
  });

  describe("embed", () => {
    async function notes(using: (texts: string[]) => number[][] = (texts) => texts.map((text) => [text.length, 1])) {
      const calls: string[][] = [];
      const Note = new Model(
        "note",
        z.object({ text: z.string().optional(), n: z.int().default(0), meaning: vector(2).optional() }),
        {
          index: { meaning: { metric: "l2" } },
          embed: {
            meaning: { from: "text", batchSize: 50, using: async (texts) => using(calls[calls.push(texts) - 1]!) },
          },
        },
      );
      return { ...(await setUp(Note)), calls };
    }

    it("fills the vector on save, and in batches for saveMany", async () => {
      const { docs, calls } = await notes();
      await docs.saveMany(range(120).map((n) => ({ text: "x".repeat(n + 1) })));
      expect(calls.map((texts) => texts.length)).toEqual([50, 50, 20]);
      expect(await docs.find().nearest("meaning", [7.1, 1], 1)).toMatchObject([
        { document: { text: "xxxxxxx", meaning: [7, 1] } },
      ]);
    });

    it("keeps the vector in step with the text", async () => {
      const { docs, calls } = await notes();
      const saved = await docs.save({ text: "a" });
      expect((await docs.save({ ...saved, text: "bb" })).meaning).toEqual([2, 1]);
      expect((await docs.update(saved.id, { n: 1 })).meaning).toEqual([2, 1]);
      expect((await docs.update(saved.id, { text: "ccc" })).meaning).toEqual([3, 1]);
      expect(await docs.update(saved.id, { text: undefined })).toStrictEqual({ id: saved.id, n: 1 });
      expect(calls).toEqual([["a"], ["bb"], ["ccc"]]);
    });

    it.each([
      [() => [], /gave 0 vectors for 1 texts/],
      [() => [[1, 2, 3]], /meaning/],
    ])("writes nothing when the function misbehaves (%#)", async (using, message) => {
      const { docs } = await notes(using);
      await expect(docs.save({ text: "a" })).rejects.toThrow(message);
      expect(await docs.find().count()).toBe(0);
    });
  });
});
