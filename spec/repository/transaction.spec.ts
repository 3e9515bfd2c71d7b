import { ConflictError, HashModel, JsonModel, NotFoundError, UniqueError, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { hasModules, oneSlotNamespace, open, range, redis } from "../support/database.js";

const account = z.object({ balance: z.int().min(0), owner: z.string().optional() });
const transfer = z.object({ amount: z.int() });

const Hash = HashModel as unknown as typeof JsonModel;
const MIXED = [
  { kinds: "hash and JSON", Account: Hash, Transfer: JsonModel },
  { kinds: "JSON and hash", Account: JsonModel, Transfer: Hash },
];

describe.each(hasModules ? MIXED : [{ kinds: "hash", Account: Hash, Transfer: Hash }])(
  "a transaction over $kinds models",
  ({ Account, Transfer }) => {
    async function bank() {
      const models = {
        accounts: new Account("account", account, { unique: ["owner"], versioned: true }),
        transfers: new Transfer("transfer", transfer),
      };
      const namespace = oneSlotNamespace();
      const another = () => open({ models, namespace });
      const db = another();
      await db.migrate();
      await db.accounts.saveMany([
        { id: "a", balance: 100, owner: "ann" },
        { id: "b", balance: 100, owner: "bo" },
      ]);
      const state = async () => [await db.accounts.getMany(["a", "b"]), await db.transfers.find().all()];
      return { db, another, namespace, state };
    }

    it("writes everything at the end, sees its own writes, and returns its result", async () => {
      const { db } = await bank();
      const id = await db.transaction(async (tx) => {
        await tx.accounts.increment("a", "balance", -10);
        await tx.accounts.delete("b");
        expect([(await tx.accounts.getOrThrow("a")).balance, await tx.accounts.get("b")]).toEqual([90, null]);
        expect((await db.accounts.getOrThrow("a")).balance).toBe(100);
        return (await tx.transfers.save({ amount: 10 }, { ttl: 600 })).id;
      });
      expect(await db.accounts.getMany(["a", "b"])).toMatchObject([{ balance: 90 }, null]);
      expect(await db.transfers.ttl(id)).toBeGreaterThan(500);
    });

    it.each([
      ["validation", (tx: any) => tx.accounts.increment("b", "balance", -101), ValidationError],
      ["a version", (tx: any) => tx.accounts.save({ id: "b", balance: 1, version: 9 }), ConflictError],
      ["a unique field", (tx: any) => tx.accounts.create({ balance: 1, owner: "bo" }), UniqueError],
      [
        "two of its own values",
        (tx: any) => Promise.all([1, 2].map((balance) => tx.accounts.create({ balance, owner: "cy" }))),
        UniqueError,
      ],
      ["an id", (tx: any) => tx.accounts.create({ id: "b", balance: 1 }), ConflictError],
      ["a missing document", (tx: any) => tx.accounts.update("x", {}), NotFoundError],
      ["a write that was caught", (tx: any) => tx.accounts.update("x", {}).catch(() => {}), NotFoundError],
      ["a write that was not awaited", (tx: any) => void tx.transfers.save({}), ValidationError],
      ["its own code", () => Promise.reject(new RangeError("no")), RangeError],
    ])("writes nothing when %s fails", async (_, fail, expected) => {
      const { db, state } = await bank();
      const before = await state();
      const run = db.transaction(async (tx) => {
        await tx.transfers.save({ amount: 1 });
        await tx.accounts.increment("a", "balance", 1);
        await fail(tx);
      });
      await expect(run).rejects.toThrow(expected);
      expect(await state()).toEqual(before);
    });

    it("writes nothing when a key has another type", async () => {
      const { db, namespace, state } = await bank();
      const before = await state();
      await redis("SET", `${namespace}:transfer:t`, "x");
      const run = db.transaction(async (tx) => {
        await tx.accounts.delete("a");
        await tx.transfers.save({ id: "t", amount: 1 });
      });
      await expect(run).rejects.toThrow(/transfer:t/);
      expect(await state()).toEqual(before);
    });

    it("can swap unique values", async () => {
      const { db } = await bank();
      await db.transaction((tx) => {
        tx.accounts.update("a", { owner: "bo" });
        tx.accounts.update("b", { owner: "ann" });
      });
      expect([(await db.accounts.getBy("owner", "bo"))?.id, (await db.accounts.getBy("owner", "ann"))?.id]).toEqual([
        "a",
        "b",
      ]);
    });

    it("starts afresh with a document that it deletes and saves again", async () => {
      const { db } = await bank();
      await db.transfers.save({ id: "t", amount: 1 }, { ttl: 600 });
      await db.transaction(async (tx) => {
        await tx.transfers.delete("t");
        await tx.transfers.create({ id: "t", amount: 2 });
      });
      expect([await db.transfers.get("t"), await db.transfers.ttl("t")]).toEqual([{ id: "t", amount: 2 }, null]);
    });

    it("keeps the books balanced under concurrent transfers", async () => {
      const { db, another } = await bank();
      const work = async (client: typeof db, [from, to]: string[]) => {
        for (const _ of range(10)) {
          const total = await client.transaction(async (tx) => {
            const [source, target] = [await tx.accounts.getOrThrow(from!), await tx.accounts.getOrThrow(to!)];
            await tx.accounts.save({ ...source, balance: source.balance - 1 });
            await tx.accounts.save({ ...target, balance: target.balance + 1 });
            await tx.transfers.save({ amount: 1 });
            return source.balance + target.balance;
          });
          expect(total).toBe(200);
        }
      };
      await Promise.all(range(10).map((n) => work(another(), n < 7 ? ["a", "b"] : ["b", "a"])));
      expect(await db.accounts.getMany(["a", "b"])).toMatchObject([{ balance: 60 }, { balance: 140 }]);
      expect(await db.transfers.find().count()).toBe(100);
    });

    it("runs again, and does not fail, after reading a state that never was", async () => {
      const { db } = await bank();
      let runs = 0;
      const total = await db.transaction(async (tx) => {
        const a = await tx.accounts.getOrThrow("a");
        if (runs++ === 0)
          await Promise.all([db.accounts.increment("a", "balance", 5), db.accounts.increment("b", "balance", -5)]);
        const sum = a.balance + (await tx.accounts.getOrThrow("b")).balance;
        if (sum !== 200) throw new RangeError("The books do not balance");
        return sum;
      });
      expect([total, runs]).toEqual([200, 2]);
    });

    it("lets an update function read its own document, but not write it", async () => {
      const { db } = await bank();
      const inside = (call: (tx: Parameters<Parameters<typeof db.transaction>[0]>[0]) => Promise<unknown>) =>
        db.transaction((tx) => tx.accounts.update("a", (account) => call(tx).then(() => ({ ...account, balance: 1 }))));
      expect(await inside((tx) => tx.accounts.get("a"))).toMatchObject({ balance: 1 });
      await expect(inside((tx) => tx.accounts.delete("a"))).rejects.toThrow(ConflictError);
    });

    it("refuses use after its end", async () => {
      const { db } = await bank();
      const tx = await db.transaction((inner) => inner);
      await expect(tx.transfers.save({ amount: 1 })).rejects.toMatchObject({ code: "TRANSACTION_ENDED" });
    });
  },
);
