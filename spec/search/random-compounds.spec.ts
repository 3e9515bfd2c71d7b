// Few values in few fields, so that most queries fix the start of a compound index. The search engine ignores those.
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { survivesJson } from "../../lib/codec/doubles.js";
import { idsOf, isPlain, KINDS } from "../support/database.js";
import { comparable, compareBy, equality, ordering, patterns } from "./oracle.js";
import { type Case, group, leaf, negation } from "./oracle-cases.js";
import { big, integer, label, maybe, nullish, number } from "./oracle-values.js";
import { fillAtRandom, SETTINGS } from "./random-settings.js";

const schema = z.object({
  nick: z.string().nullish(),
  folded: z.string().optional(),
  room: z.string().nullish(),
  secret: z.string().optional(),
  flag: z.boolean().nullish(),
  score: z.number().nullish(),
  at: z.date().optional(),
  big: z.bigint().optional(),
  count: z.int(),
});
const VALUES = {
  nick: fc.constantFrom("", "a", "a\x02"),
  folded: fc.constantFrom("Zoë", "ZOE\u0308", "zo"),
  room: fc.oneof(fc.constantFrom("Room 9", "room 09", "room 10"), label),
  secret: fc.constantFrom("x", "y"),
  flag: fc.boolean(),
  score: fc.oneof(fc.constantFrom(0, 0.1, -2), number),
  at: fc.constantFrom(-1, 1.7e12).map((time) => new Date(time)),
  big,
  count: integer,
};
type Path = keyof typeof VALUES;

const compound: [Path, Path, ...Path[]][] = [
  ["nick", "count"],
  ["nick", "room"],
  ["nick", "flag", "score"],
  ["folded", "nick"],
  ["room", "folded"],
  ["secret", "big"],
  ["flag", "secret"],
  ["score", "at"],
  ["at", "flag", "folded"],
];
const index = {
  ...Object.fromEntries(Object.keys(VALUES).map((path) => [path, true])),
  folded: { caseSensitive: false },
  room: { order: "natural" },
} as const;
const encryption = {
  keys: { one: Buffer.alloc(32, 1).toString("base64") },
  lookupKey: Buffer.alloc(32).toString("base64"),
};

const document = fc
  .record({
    nick: nullish(VALUES.nick),
    folded: maybe(VALUES.folded),
    room: nullish(VALUES.room),
    secret: maybe(VALUES.secret),
    flag: nullish(VALUES.flag),
    score: nullish(VALUES.score),
    at: maybe(VALUES.at),
    big: maybe(big),
    count: integer,
  })
  .map((row) => structuredClone(row));

const isNull = (path: Path) => leaf(path, "isNull", [], (row) => row[path] == null);
const having = (path: Path, value: unknown): Case =>
  value == null
    ? isNull(path)
    : leaf(path, "eq", [value], (row) => comparable(path, row[path]) === comparable(path, value));

function anyOn(path: Path): fc.Arbitrary<Case> {
  const value: fc.Arbitrary<any> = VALUES[path];
  const leaves = fc.oneof(
    ...equality(path, value, path !== "flag"),
    ...(path === "count" ? [] : [fc.constant(isNull(path))]),
    ...(["secret", "flag", "big"].includes(path) ? [] : [ordering(path, value), ordering(path, value)]),
    ...(["nick", "folded", "room"].includes(path) ? patterns(path, value) : []),
  );
  const pair = fc.tuple(fc.constantFrom("and", "or"), leaves, leaves).map(([name, ...both]) => group(name, both));
  return fc.oneof(leaves, leaves.map(negation), pair);
}

const query = fc.constantFrom(...compound).chain((paths) => {
  const last = paths.at(-1)!;
  const rarely = <Value>(value: fc.Arbitrary<Value>) => fc.oneof(fc.constant([]), fc.constant([]), fc.tuple(value));
  const sorted = fc.oneof(
    { weight: 4, arbitrary: fc.constant(last === "secret" ? [] : [last]) },
    fc.constantFrom<string[]>([], ["id"], ["count"], ["room", "big"]),
  );
  return fc.record({
    fixed: fc.constant(paths.slice(0, -1)),
    like: fc.nat(),
    isScoped: fc.boolean(),
    onLast: fc.array(anyOn(last), { maxLength: 1 }),
    others: rarely(fc.constantFrom(...(Object.keys(VALUES) as Path[])).chain(anyOn)),
    keys: fc.tuple(sorted, fc.constantFrom("asc", "desc")).map(([by, way]) => by.map((path) => [path, way] as const)),
    offset: fc.nat(6),
    size: fc.integer({ min: 1, max: 5 }),
  });
});

describe.each(KINDS)("random queries on the compound indexes of $kind documents", ({ kind, Model }) => {
  it.each(SETTINGS)(
    "have the matches, pages and tokens of an in-memory evaluation, with seed %i, %s",
    async (seed, setting) => {
      const model = new Model("random", schema, { index, compound, encrypted: ["secret"] } as never);
      const { db, stored, check } = await fillAtRandom(model, document, seed, setting, { encryption });
      let throughCompounds = 0;
      const property = fc.asyncProperty(
        query,
        async ({ fixed, like, isScoped: mayBeScoped, onLast, others, keys, offset, size }) => {
          const pattern = stored[like % stored.length]!;
          // A scope refuses a number that JSON does not keep.
          const isBlurred = kind === "json" && fixed[0] === "score" && !survivesJson(pattern.score || 0);
          const isScoped = mayBeScoped && !isBlurred;
          const [first, ...rest] = [...fixed.map((path) => having(path, pattern[path])), ...onLast, ...others];
          const from: any = isScoped ? db.scope({ docs: { [fixed[0]!]: pattern[fixed[0]!] ?? null } } as never) : db;
          const asked = keys.reduce(
            (sorted, [path, way]) => sorted.sortBy(path, way),
            from.docs.find(group("and", isScoped ? rest : [first!, ...rest]).build),
          );
          const { holds, label: shown } = group("and", [first!, ...rest]);
          const wanted = stored.filter(holds).sort((a, b) => compareBy(keys)(a, b) || (a.id < b.id ? -1 : 1));

          const resumed = [];
          for (let token: string | null | undefined; token !== null && resumed.length < 100; ) {
            const { items, next } = await asked.pageAfter(token, size);
            resumed.push(...items);
            token = next;
          }
          expect(resumed, shown).toEqual(wanted);
          const [count, page, few] = await Promise.all([
            asked.count(),
            asked.page(offset, size),
            asked.limit(size).all(),
          ]);
          expect([count, page.total], shown).toEqual([wanted.length, wanted.length]);
          // The search engine has its own order for ties.
          if (!isPlain) return;
          expect(idsOf(page.items), shown).toEqual(idsOf(wanted.slice(offset, offset + size)));
          expect(idsOf(few), shown).toEqual(idsOf(wanted.slice(0, size)));
          if (!isScoped && (await asked.explain()).steps[0].includes("[")) throughCompounds++;
        },
      );
      await check(property, 300);
      if (isPlain) expect(throughCompounds).toBeGreaterThan(75);
    },
  );
});
