import { DecryptionError, UniqueError, ValidationError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { oneSlotDeployment } from "../migrate/support.js";
import { KINDS, keysLike, redis } from "../support/database.js";

describe.each(KINDS)("a $kind document that no longer fits", ({ Model }) => {
  describe("and has a unique value", () => {
    async function users() {
      const { start, namespace, keyOf } = oneSlotDeployment();
      const modelWith = (email: z.ZodString, role: z.ZodType<string>) =>
        new Model("item", z.object({ login: z.object({ email, role }), handle: z.string() }), {
          unique: [{ fields: ["login.email"], caseSensitive: false }, "handle"],
        });
      const [loose, strict] = [modelWith(z.string(), z.string()), modelWith(z.string().lowercase(), z.enum(["user"]))];
      await start(loose).db.migrate();
      return { start, keyOf, loose: start(loose).items, strict, claims: () => keysLike(`${namespace}*#unique:*`) };
    }
    const user = (id: string, email: string, role = "user") => ({ id, login: { email, role }, handle: id });

    it.each([
      ["the value itself", user("a", "ANN")],
      ["a value beside it", user("a", "ann", "guest")],
    ])("holds it when %s is unfit, until it is deleted, replaced or mended", async (_, unfit) => {
      const { start, loose, strict, claims } = await users();
      const { items } = start(strict);
      for (const free of [
        () => items.delete("a"),
        () => items.save(user("a", "other")),
        () => items.update("a", { login: { email: "other", role: "user" } }),
      ]) {
        await loose.save(unfit);
        await expect(items.save(user("b", "ann"))).rejects.toThrow(UniqueError);
        await expect(items.save({ ...user("b", "bob"), handle: "a" })).rejects.toThrow(UniqueError);
        await expect(items.getBy("login.email", "ann")).rejects.toThrow(ValidationError);
        await free();
        expect(await claims()).toHaveLength((await items.exists("a")) ? 2 : 0);
        await items.save(user("b", "ann"));
        await items.deleteMany(["a", "b"]);
      }
    });

    it("does not hold the value of an earlier document with its id, unless its own cannot be read", async () => {
      const { start, loose, strict, keyOf } = await users();
      const { items } = start(strict);
      async function reuseId(email: string, role: string) {
        await loose.save(user("a", "ann"));
        await redis("DEL", keyOf("a"));
        await loose.save(user("a", email, role));
        await expect(items.get("a")).rejects.toThrow(ValidationError);
      }
      await reuseId("BOB", "user");
      await expect(items.getBy("login.email", "ann")).rejects.toThrow(ValidationError);
      await expect(items.save(user("b", "ann"))).rejects.toThrow(UniqueError);

      await reuseId("bob", "guest");
      expect(await items.getBy("login.email", "ann")).toBeNull();
      await expect(items.getBy("login.email", "bob")).rejects.toThrow(ValidationError);
      await items.save(user("b", "ann"));
      expect(await items.getBy("login.email", "ann")).toEqual(user("b", "ann"));
    });

    it("does not hold such a value because the key of another field is lost", async () => {
      const { start, keyOf } = oneSlotDeployment();
      const schema = z.object({ email: z.string(), secret: z.string() });
      const model = new Model("item", schema, { unique: ["email"], encrypted: ["secret"] });
      const withKey = (id: string) => start(model, [], { encryption: { keys: { [id]: id.repeat(64) } } }).items;
      const [writer, items] = [withKey("1"), withKey("2")];
      await writer.save({ id: "a", email: "ann", secret: "s" });
      await redis("DEL", keyOf("a"));
      await writer.save({ id: "a", email: "bob", secret: "s" });
      expect(await items.getBy("email", "ann")).toBeNull();
      await expect(items.getBy("email", "bob")).rejects.toThrow(DecryptionError);
      await expect(items.save({ email: "bob", secret: "s" })).rejects.toThrow(UniqueError);
      const saved = await items.save({ email: "ann", secret: "s" });
      expect(await items.getBy("email", "ann")).toEqual(saved);
    });

    it("holds it between two data steps", async () => {
      const { start, loose, strict } = await users();
      await loose.save(user("a", "ann"));
      const steps = [
        { name: "one", model: "items", up: (doc: any) => ({ ...doc, login: { ...doc.login, role: "guest" } }) },
        { name: "two", model: "items", up: () => Promise.reject(new Error("not yet")) },
      ];
      await expect(start(strict, steps).db.migrate()).rejects.toThrow(/not yet/);
      await expect(loose.save(user("b", "ann"))).rejects.toThrow(UniqueError);
    });
  });

  describe("takes a patch", () => {
    const shapeWith = (status: z.ZodType<string>, n: z.ZodNumber) => ({
      status,
      n,
      last: status.optional(),
      deep: z.object({ status, kept: z.string() }),
      list: z.array(status),
      byDay: z.record(z.string(), status),
    });
    const fit = {
      id: "a",
      status: "open",
      n: 1,
      deep: { status: "open", kept: "k" },
      list: ["open"],
      byDay: { a: "open" },
    };

    async function storing(unfit: object) {
      const { start } = oneSlotDeployment();
      const strict = z.object(shapeWith(z.enum(["open", "done"]), z.number().min(0))).refine(({ n }) => n !== 13);
      const older = start(new Model("item", z.object({ ...shapeWith(z.string(), z.number()), old: z.string() }))).items;
      await older.save({ ...fit, old: "o", ...unfit });
      const { items } = start(new Model("item", strict));
      await expect(items.get("a")).rejects.toThrow(ValidationError);
      return { items, older };
    }

    it.each([
      [{ status: "parked" }, { status: "done" }, { status: "done" }],
      [{ last: "parked" }, { last: undefined }, {}],
      [{ n: 13 }, { n: 2 }, { n: 2 }],
      [{ deep: { status: "parked", kept: "k" } }, { deep: { status: "open" } }, {}],
      [{ deep: { status: "parked", kept: "k" } }, { "deep.status": "open" }, {}],
      [{ list: ["parked"] }, { list: [] }, { list: [] }],
      [{ byDay: { a: "open", b: "parked" } }, { "byDay.b": undefined }, {}],
      [{ byDay: { b: "parked" } }, { byDay: { a: "open" } }, {}],
    ])("that mends %j: %j", async (unfit, patch, changed) => {
      const { items, older } = await storing(unfit);
      expect(await items.update("a", patch as never)).toEqual({ ...fit, ...changed });
      expect(await older.get("a")).toEqual({ ...fit, ...changed, old: "o" });
    });

    it("that counts on from the stored number", async () => {
      const { items } = await storing({ n: -5 });
      await expect(items.increment("a", "n", 2)).rejects.toThrow(ValidationError);
      expect(await items.increment("a", "n", 7)).toBe(2);
    });

    it("but does not lose a value to one that only removes a field from it", async () => {
      const { start } = oneSlotDeployment();
      const old = start(new Model("item", z.object({ p: z.string() }))).items;
      const { items } = start(new Model("item", z.object({ p: z.object({ bio: z.string().optional() }).optional() })));
      await old.save({ id: "a", p: "text" });
      await expect(items.update("a", { p: { bio: undefined } })).rejects.toThrow(ValidationError);
      expect(await old.get("a")).toEqual({ id: "a", p: "text" });
    });

    it("only if it leaves nothing unfit", async () => {
      const unfit = { list: ["parked"], byDay: { a: "parked" } };
      const { items, older } = await storing(unfit);
      for (const write of [
        () => items.update("a", { n: 2 }),
        () => items.update("a", { list: [] }),
        () => items.update("a", { list: [], "byDay.b": "open" } as never),
        () => items.update("a", () => fit),
        () => items.push("a", "list", "open"),
      ]) {
        await expect(write()).rejects.toThrow(ValidationError);
      }
      expect(await older.get("a")).toEqual({ ...fit, ...unfit, old: "o" });
    });

    it("that replaces a value whose key is lost", async () => {
      const { start } = oneSlotDeployment();
      const model = new Model("item", z.object({ secret: z.string(), n: z.int() }), { encrypted: ["secret"] });
      const withKey = (id: string) =>
        start(model, [], { encryption: { keys: { [id]: id.repeat(64) }, currentKey: id } });
      await withKey("1").items.save({ id: "a", secret: "old", n: 1 });
      const { items } = withKey("2");
      await expect(items.update("a", { n: 2 })).rejects.toThrow(DecryptionError);
      await items.update("a", { secret: "new" });
      expect(await items.get("a")).toEqual({ id: "a", secret: "new", n: 1 });
    });
  });
});
