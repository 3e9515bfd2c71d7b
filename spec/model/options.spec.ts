import { HashModel, JsonModel, SchemaError, vector } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { z as z3 } from "zod/v3";

const schema = z.object({ name: z.string(), v: vector(2).optional() });
const computed = { schema: z.int(), value: () => 1 };
const embed = { from: "name", using: () => [] };

describe.each([HashModel, JsonModel])("a %o", (Kind) => {
  function expectRefusal(shape: unknown, options: unknown, message: RegExp) {
    const define = () => new (Kind as any)("m", shape, options);
    expect(define).toThrow(SchemaError);
    expect(define).toThrow(message);
  }

  it.each([
    { typo: 1 },
    { index: { name: { typo: 1 } } },
    { index: { v: { metric: "l2", typo: 1 } } },
    { unique: [{ fields: ["name"], typo: 1 }] },
    { unique: [{ typo: ["name"] }] },
    { computed: { n: { ...computed, typo: 1 } } },
    { computed: { n: { ...computed, index: { typo: 1 } } } },
    { computed: { n: { ...computed, index: { typo: 1 } } }, index: { n: true } },
    { embed: { v: { ...embed, typo: 1 } } },
    { compat: { with: "node", typo: 1 } },
  ])("refuses an unknown option (%#)", (options) => expectRefusal(schema, options, /has no option "typo"/));

  it.each([
    [null, /takes an object/],
    [{ index: true }, /index of m must be an object/],
    [{ unique: "name" }, /unique of m must be a list/],
    [{ unique: [null] }, /takes an object/],
    [{ unique: [{ fields: "name" }] }, /list of paths/],
    [{ unique: [{ fields: ["name"], caseSensitive: "false" }] }, /true or false/],
    [{ computed: { n: () => 1 } }, /takes an object/],
    [{ embed: embed.using }, /embed of m must be an object/],
    [{ embed: { v: undefined } }, /takes an object/],
    [{ compat: "node" }, /compat of m must be an object/],
    [{ compat: { with: "node", fields: true } }, /`fields` is an object/],
    [{ timestamps: { createdAt: "made" } }, /true or false/],
    [{ encrypted: true }, /list of strings/],
    [{ stopWords: "the" }, /list of strings/],
    [{ generateId: "uuid" }, /a function/],
  ])("refuses an option of the wrong kind (%#)", (options, message) => expectRefusal(schema, options, message));

  const old: any = z3.string();

  it.each<[string, () => z.ZodType]>([
    ["a field", () => old],
    ["an element", () => z.array(old)],
    ["an optional field", () => z.optional(old)],
    ["a lazy field", () => z.lazy(() => old)],
    ["a map's value", () => z.map(z.string(), old)],
    ["the input of a transform", () => z.array(old).transform(String)],
  ])("refuses Zod 3 as %s", (_, field) =>
    expectRefusal(z.object({ a: field() }), {}, /m\.a must be a Zod 4 schema, but is from Zod 3/),
  );
});
