import { createRequire } from "node:module";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, newNamespace, setUp } from "../support/database.js";

it("runs on the version of Zod that was asked for", () => {
  const name = process.env.REDIS_ZOD_OM_TEST_ZOD === "oldest" ? "zod-oldest" : "zod";
  const { version } = createRequire(import.meta.url)(`${name}/package.json`);
  expect(version).toMatch(new RegExp(`^${z.core.version.major}\\.${z.core.version.minor}\\.`));
});

describe.each(KINDS)("Zod's features in $kind documents", ({ Model }) => {
  function versions() {
    const namespace = newNamespace();
    return async (shape: z.ZodRawShape): Promise<any> =>
      (await setUp(new Model("m", z.object(shape)), { namespace })).docs;
  }
  async function readLater(older: z.ZodType | undefined, value: unknown, newer: z.ZodType) {
    const version = versions();
    await (await version(older ? { value: older } : {})).save({ id: "a", value });
    return (await (await version({ value: newer })).get("a")).value;
  }

  it.each<[string, z.core.$ZodRecordKey]>([
    ["an enum", z.enum(["a", "b"])],
    ["a union", z.union([z.literal("a"), z.literal("b")])],
  ])("reads a partial record whose keys are %s", async (_, key) => {
    const docs = await versions()({ value: z.partialRecord(key, z.date()) });
    const saved = await docs.save({ id: "a", value: { a: new Date(1) } });
    expect(await docs.get("a")).toEqual(saved);
    expect((await docs.update("a", { "value.a": undefined, "value.b": new Date(2) })).value).toEqual({
      b: new Date(2),
    });
    await expect(docs.update("a", { "value.c": new Date(2) })).rejects.toThrow(/not an allowed key/);
  });

  // The oldest supported Zod has no looseRecord.
  it.runIf("looseRecord" in z)("reads a loose record, with any value under its other keys", async () => {
    const docs = await versions()({ value: z.looseRecord(z.string().startsWith("at"), z.date()) });
    const value = { at1: new Date(1), text: "x", number: 1, date: new Date(2) };
    await docs.save({ id: "a", value });
    expect((await docs.get("a")).value).toEqual(value);
    expect((await docs.update("a", { "value.more": 2n })).value).toEqual({ ...value, more: 2n });
    await expect(docs.update("a", { "value.at2": "x" })).rejects.toThrow(/value\.at2/);
  });

  const before = z.object({ a: z.int() });
  const after = before.extend({ since: z.date().default(new Date(5)) });
  const filled = { a: 1, since: new Date(5) };

  it.each<[string, (inner: z.ZodObject) => z.ZodType, (inner: object) => unknown]>([
    ["a union", (inner) => z.union([z.string(), inner]), (inner) => inner],
    ["an array in a union", (inner) => z.union([z.string(), z.array(inner)]), (inner) => [inner]],
    ["a map in a union", (inner) => z.union([z.string(), z.map(z.int(), inner)]), (inner) => new Map([[1, inner]])],
    ["an intersection", (inner) => inner.and(z.object({ a: z.int() })), (inner) => inner],
  ])("fills in a default that was added inside %s", async (_, wrap, make) => {
    expect(await readLater(wrap(before), make({ a: 1 }), wrap(after))).toEqual(make(filled));
  });

  it("fills in the default of an option, of a new key, and of a transform's input", async () => {
    expect(await readLater(undefined, undefined, z.union([z.string().default("x"), z.int()]))).toBe("x");
    expect(
      await readLater(
        undefined,
        undefined,
        z
          .string()
          .optional()
          .transform((text) => text ?? "x"),
      ),
    ).toBe("x");
    const counts = (...keys: string[]) => z.record(z.enum(keys), z.int().default(0));
    expect(await readLater(counts("a"), { a: 1 }, counts("a", "b"))).toEqual({ a: 1, b: 0 });
  });

  it("adds no default of another option to a value that a transform made", async () => {
    const union = z.union([after, z.object({ a: z.string().transform(Number) })]);
    expect(await readLater(union, { a: "1" }, union)).toEqual({ a: 1 });
  });

  it.each<[string, z.ZodType]>([
    ["a transform", z.string().transform((text) => text.length)],
    [
      "two transforms",
      z
        .email()
        .transform((text) => text.split("@"))
        .transform((parts) => parts[1]),
    ],
    ["an asynchronous transform", z.string().transform(async (text) => text)],
    ["a transform that fails on blank input", z.string().transform(() => Promise.reject(new Error("down")))],
    ["a transform in a union", z.union([z.int(), z.string().transform(Number)])],
  ])("misses a new required field with %s", async (_, schema) => {
    await expect(readLater(undefined, undefined, schema)).rejects.toThrow(/value: is missing/);
  });

  it.each<[string, z.ZodType, unknown]>([
    ["blank text", z.string().transform((text) => text || undefined), ""],
    [
      "null",
      z
        .int()
        .nullable()
        .transform((n) => n ?? undefined),
      null,
    ],
    ["a value of an enum", z.enum(["a", "none"]).transform((name) => (name === "a" ? name : undefined)), "none"],
    [
      "absent input",
      z
        .string()
        .optional()
        .transform(async (text) => text),
      undefined,
    ],
    ["an optional field", z.string().transform(Number).optional(), undefined],
    [
      "a pipe that says so",
      z
        .string()
        .transform((text) => (text === "-" ? undefined : text))
        .pipe(z.string().optional()),
      "-",
    ],
  ])("reads back what a transform made absent: %s", async (_, schema, value) => {
    expect(await readLater(schema, value, schema)).toBeUndefined();
  });

  it("refuses to save an absence that it could not read", async () => {
    const docs = await versions()({ value: z.string().transform((text) => (text === "-" ? undefined : text)) });
    await expect(docs.save({ id: "a", value: "-" })).rejects.toThrow(/value: its transform gave undefined.*\.pipe/);
    await docs.save({ id: "a", value: "x" });
    await expect(docs.update("a", { value: "-" })).rejects.toThrow(/value: is missing.*\.pipe/);
    expect(await docs.get("a")).toEqual({ id: "a", value: "x" });
  });
});
