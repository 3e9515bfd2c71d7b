import { beforeAll, describe, expect, it } from "vitest";
import { buildApplication, type Problem } from "./compiler.js";

const MAX_LENGTH = 160;
// These go on to list a few of the indexed fields, until the compiler cuts the list short.
const MAX_LENGTH_WITH_FIELDS = 320;

const IN_FUNCTIONS: [code: string, field: string][] = [
  ["db.tickets.find((c) => c.minutes.gt(1))", "minutes"],
  ["query.where((c) => c.createdAt.gt(new Date()))", "createdAt"],
  ['query.where((c) => c.caller.phone.eq("1"))', "phone"],
  ["query.where((c) => c.parts.some((part) => part.price.gt(1)))", "price"],
  ['acme.tickets.find((c) => c.titel.eq("a"))', "titel"],
  ["db.plans.find((c) => c.name.isNull())", "name"],
  ['query.include({ comments: (q) => q.where((c) => c.text.eq("a")) })', "text"],
  ["const filter: Filter<typeof Ticket> = (c) => c.minutes.gt(1)", "minutes"],
  ["const part = (c: FieldsOf<typeof Ticket>) => c.minutes.gt(1)", "minutes"],
];

const IN_ARGUMENTS: [code: string, sentence: string][] = [
  ["db.tickets.find({ minutes: 1 })", "minutes is not indexed"],
  ['db.plans.find({ name: "a" })', "name is not indexed"],
  ['acme.tickets.find({ status: "open", "caller.phone": "1" })', "caller.phone is not indexed"],
  ["query.where({ priority: 1, minutes: 1 })", "minutes is not indexed"],
  ['query.sortBy("minutes", "desc")', "minutes is not indexed"],
  ['query.groupBy("minutes")', "minutes is not indexed"],
  ['query.groupBy("status", "minutes")', "minutes is not indexed"],
  ['query.groupBy({ date: "closedAt", by: "day" })', "closedAt is not indexed"],
  ['query.facets("minutes")', "minutes is not indexed"],
  ['query.facets("status", "minutes")', "minutes is not indexed"],
  ...["countDistinct", "sum", "avg", "min", "max", "stddev", "list"].map((reducer): [string, string] => [
    `query.aggregate((a) => ({ result: a.${reducer}("minutes") }))`,
    "minutes is not indexed",
  ]),
  ['query.groupBy("status").aggregate((a) => ({ median: a.quantile("minutes", 0.5) }))', "minutes is not indexed"],
  ['query.include({ comments: (q) => q.where({ text: "a" }) })', "text is not indexed"],
  ['query.include({ comments: (q) => q.sortBy("text") })', "text is not indexed"],
  ['db.tickets.get("a", { include: { comments: (q) => q.sortBy("text") } })', "text is not indexed"],
  ['query.fromParams({}, { filter: ["status", "minutes"] })', "minutes is not indexed"],
  ['query.fromParams({}, { sort: ["minutes"] })', "minutes is not indexed"],
  // These fields are indexed, so the error must not say otherwise.
  ['query.sortBy("tags")', "tags cannot be sorted"],
  ['query.facets("body")', "body cannot be aggregated"],
  ['query.groupBy({ date: "priority", by: "day" })', "priority is not a date"],
  ['query.aggregate((a) => ({ mean: a.avg("title") }))', "title is not a plain number"],
  ['query.fromParams({}, { filter: ["place"] })', "place has no value that a parameter could give"],
  ['query.where({ priority: "high", status: "open" })', "Type 'string' is not assignable to type 'number'"],
  ['query.withHighlight("minutes")', '"body"'],
  ['query.sortByDistance("minutes", { longitude: 0, latitude: 0 })', '"place"'],
];

const LINES = [
  'import type { FieldsOf, Filter } from "redis-zod-om";',
  'import { acme, db } from "./database.js";',
  'import type { Ticket } from "./models.js";',
  "const query = db.tickets.find();",
  ...[...IN_FUNCTIONS, ...IN_ARGUMENTS].map(([code]) => code),
];

let problems: Problem[];
beforeAll(() => {
  problems = buildApplication({ "mistakes.ts": LINES.join("\n") });
}, 400_000);

const messagesFor = (code: string): string[] =>
  problems.filter(({ file, line }) => file === "mistakes.ts" && LINES[line] === code).map(({ message }) => message);

it("builds declarations for exported databases, queries, transactions and generic helpers", () => {
  const elsewhere = problems.filter(({ file }) => file !== "mistakes.ts");
  expect(elsewhere.map(({ file, line, message }) => `${file}:${line + 1} ${message}`)).toEqual([]);
});

describe("the compile error", () => {
  it.each(IN_FUNCTIONS)("for %s says that the field is not indexed", (code, field) => {
    const [message, ...others] = messagesFor(code);
    expect(message).toContain(`Property '${field}' does not exist on type 'Only<"any other field is not indexed"`);
    expect(message).not.toContain("Zod");
    expect(message!.length).toBeLessThanOrEqual(MAX_LENGTH_WITH_FIELDS);
    expect(others).toEqual([]);
  });

  it.each(IN_ARGUMENTS)("for %s says %s", (code, sentence) => {
    const messages = messagesFor(code);
    expect(messages).toEqual([expect.stringContaining(sentence)]);
    expect(messages[0]!.length).toBeLessThanOrEqual(MAX_LENGTH);
  });
});
