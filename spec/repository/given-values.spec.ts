import { ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, oneSlotNamespace, setUp } from "../support/database.js";

const Item = z.object({
  n: z.int(),
  at: z.date().optional(),
  free: z.unknown().optional(),
  rows: z.array(z.object({ n: z.int() })).default([]),
});

describe.each(KINDS)("a write of a $kind document", ({ Model }) => {
  const start = async (schema = Item) => {
    const made = await setUp(new Model("item", schema, { versioned: true }), { namespace: oneSlotNamespace() });
    await made.docs.save({ id: "a", n: 0, rows: [{ n: 5 }] });
    return made;
  };

  it("takes its patch, items and options as they are at the call", async () => {
    const { docs } = await start();
    const [flat, patch, options] = [{ n: 1 }, { at: new Date(1), free: { n: 1 } }, { ttl: 600 }];
    const [added, removed] = [{ n: 1 }, { n: 5 }];
    const writes = [
      docs.update("a", flat),
      docs.update("a", patch, options),
      docs.push("a", "rows", added),
      docs.pull("a", "rows", removed),
    ];
    flat.n = patch.free.n = added.n = removed.n = options.ttl = 2;
    patch.at.setTime(2);
    await Promise.all(writes);
    expect(await docs.get("a")).toMatchObject({ n: 1, at: new Date(1), free: { n: 1 }, rows: [{ n: 1 }] });
    expect(await docs.ttl("a")).toBeGreaterThan(500);
  });

  it.each([
    ["plain", Item],
    ["asynchronous", Item.refine(async () => true)],
  ])("takes its document as it is at the call, with a %s schema", async (_, schema) => {
    const { db, docs } = await start(schema);
    function saveAndAlter(target: Pick<typeof docs, "save">, id: string) {
      const input = { id, n: 1, at: new Date(1), free: { bytes: Buffer.from([1]) } };
      const writes = [target.save({ ...input, id: `${id}0` }), target.save(input, { ttl: 600 })];
      input.id = "other";
      input.at.setTime(2);
      input.free.bytes[0] = 2;
      return Promise.all(writes);
    }
    await saveAndAlter(docs, "b");
    await db.transaction((tx) => saveAndAlter(tx.docs, "c"));
    for (const saved of await docs.getMany(["b", "b0", "c", "c0"])) {
      expect(saved?.at).toEqual(new Date(1));
      expect((saved!.free as { bytes: Uint8Array }).bytes[0]).toBe(1);
    }
  });

  it("takes a date of expiry as it is at the call, in a transaction too", async () => {
    const { db, docs } = await start();
    await db.transaction((tx) => {
      const date = new Date(Date.now() + 600_000);
      const expiring = tx.docs.expireAt("a", date);
      date.setTime(0);
      return expiring;
    });
    expect(await docs.ttl("a")).toBeGreaterThan(500);
  });

  it("refuses a patch that contains itself", async () => {
    const { docs } = await start();
    const free: Record<string, unknown> = {};
    free.left = free.right = free;
    await expect(docs.update("a", { free })).rejects.toThrow(ValidationError);
  });

  it("refuses a value from an update function that fits two options of an exclusive union", async () => {
    const either = z.xor([z.object({ a: z.number() }), z.object({ b: z.number() })]);
    const { docs } = await setUp(new Model("item", z.object({ either })));
    await docs.save({ id: "a", either: { a: 0 } });
    const setTo = (value: z.input<typeof either>) => docs.update("a", (item) => ({ ...item, either: value }));
    await expect(setTo({ a: 1, b: 2 })).rejects.toThrow(ValidationError);
    expect((await docs.get("a"))?.either).toEqual({ a: 0 });
    expect((await setTo({ a: 1 })).either).toEqual({ a: 1 });
    expect((await setTo({ b: 2 })).either).toEqual({ b: 2 });
  });
});
