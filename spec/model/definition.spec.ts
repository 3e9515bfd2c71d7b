import { createDatabase, geoPoint, HashModel, JsonModel, SchemaError } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";

const person = z.object({
  name: z.string(),
  age: z.int(),
  tags: z.array(z.string()),
  home: z.object({ at: geoPoint() }),
});
const mixed = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("a"), size: z.number() }),
  z.object({ kind: z.literal("b"), size: z.string() }),
]);

describe.each([HashModel, JsonModel])("defining a %o", (Kind) => {
  const define =
    (schema: any, options?: any, name = "m") =>
    () =>
      new (Kind as any)(name, schema, options);

  it.each([
    ["a function", z.object({ a: z.object({ b: z.function() }) }), {}, /m\.a\.b cannot be stored/],
    ["a symbol in an array", z.object({ a: z.array(z.symbol()) }), {}, /m\.a cannot be stored/],
    ["a promise", z.object({ a: z.promise(z.string()) }), {}, /m\.a cannot be stored/],
    ["a class instance", z.object({ a: z.instanceof(URL) }), {}, /m\.a cannot be stored.*z\.codec/],
    ["a schema that is no object", z.string(), {}, /must be a Zod 4 object/],
    ["something that is no schema", { name: z.string() }, {}, /must be a Zod 4 object/],
    ["a reserved name", z.object({ __om: z.string() }), {}, /reserved/],
    ["an unknown index path", person, { index: { "home.town": true } }, /m\.home\.town is not in the schema/],
    ["an index on an object", person, { index: { home: true } }, /m\.home is an object/],
    [
      "an index on a map",
      z.object({ a: z.map(z.string(), z.int()) }),
      { index: { a: true } },
      /m\.a cannot be compared/,
    ],
    [
      "an index on a bare transform",
      z.object({ a: z.string().transform(Number) }),
      { index: { a: true } },
      /m\.a .*\.pipe/,
    ],
    [
      "an index on mixed variants",
      z.object({ a: mixed }),
      { index: { "a.size": true } },
      /m\.a\.size has different types/,
    ],
    ["a text index on a number", person, { index: { age: { text: true } } }, /m\.age is not a string/],
    ["options in place of a flag", person, { index: { name: { text: { stem: false } } } }, /true or false for text/],
    ["a sortable array", person, { index: { tags: { sortable: true } } }, /m\.tags is not a single value/],
    ["a misspelt index option", person, { index: { age: { sortabel: true } } }, /no option "sortabel"/],
    ["a misspelt option", person, { indexes: {} }, /no option "indexes"/],
    ["a unique array", person, { unique: ["tags"] }, /m\.tags is not a single value/],
    ["an array as the primary key", person, { primaryKey: "tags" }, /m\.tags cannot be the id/],
    ["a ttl of zero", person, { ttl: 0 }, /positive number/],
    ["a sliding ttl without a ttl", person, { slidingTtl: true }, /no ttl/],
    [
      "a field that an option also adds",
      z.object({ version: z.int() }),
      { versioned: true },
      /m\.version is defined twice/,
    ],
    ["an encrypted primary key", person, { primaryKey: "name", encrypted: ["name"] }, /hashedIds/],
    ["a sortable encrypted field", person, { encrypted: ["age"], index: { age: { sortable: true } } }, /equality only/],
  ])("refuses %s", (_, schema, options, message) => {
    expect(define(schema, options)).toThrow(SchemaError);
    expect(define(schema, options)).toThrow(message);
  });

  it.each(["", "a#b", "a\nb"])("refuses the name %j", (name) => {
    expect(define(person, {}, name)).toThrow(SchemaError);
  });

  it("leaves the schema as ordinary Zod", () => {
    const schema = z.object({ name: z.string().trim() });
    expect(define(schema)().schema.parse({ name: " a " })).toEqual({ name: "a" });
  });
});

describe("createDatabase", () => {
  const model = (name: string) => new JsonModel(name, person);

  it.each([
    ["equal names", { a: model("player"), b: new HashModel("player", person) }, /overlap/],
    ["one prefix inside another", { a: model("player"), b: model("player:state") }, /overlap/],
    ["a model under a method's name", { close: model("a") }, /db\.close is taken/],
    ["a schema in place of a model", { a: person }, /models\.a is not a HashModel/],
    ["secrets without keys", { a: new JsonModel("a", person, { encrypted: ["name"] }) }, /pass `encryption`/],
  ])("refuses %s", (_, models, message) => {
    expect(() => createDatabase({ models: models as any })).toThrow(message);
  });
});
