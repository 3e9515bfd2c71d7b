import type { Build } from "../release/released-build.js";
import type { Code, Fields, Shape } from "./scenario.js";

/** A query, once as the library takes it and once as a plain test of a document. */
interface Probe {
  where?(c: any, shape: Shape, build: Build): any;
  holds(document: Fields, shape: Shape): boolean;
  isFor?(code: Code, shape: Shape): boolean;
}

const same = (value: string | undefined, wanted: string, { folded }: Shape) =>
  (folded ? value?.toLowerCase() : value) === wanted;

export const PROBES: Record<string, Probe> = {
  everything: { holds: () => true },
  ownedByAnn: { where: (c) => c.owner.eq("ann"), holds: ({ owner }, shape) => same(owner, "ann", shape) },
  unownedOrBob: {
    where: (c, _, { or }) => or(c.owner.isNull(), c.owner.eq("bob")),
    holds: ({ owner }) => owner === undefined || owner === "bob",
  },
  inUk: {
    where: (c) => c.country.eq("uk"),
    holds: ({ country }, shape) => same(country, "uk", shape),
    // Old code sees the default only once new code has stored it, which new code is free to do.
    isFor: (code, { laterDefault }) => code === "new" || !laterDefault,
  },
  red: {
    where: (c, { text }) => (text ? c.title.matches("red") : c.title.eq("red fox")),
    holds: ({ title }, { text }) => (text ? /^red /i.test(title) : title === "red fox"),
  },
  lowCredit: { where: (c) => c.credit.lt(10), holds: ({ credit }) => credit < 10 },
  dearWithoutX: {
    where: (c, _, { and, not }) => and(c.price.gt(15.5), not(c.tags.contains("x"))),
    holds: ({ price, tags }) => price > 15.5 && !tags.includes("x"),
  },
  withBob: {
    where: (c) => c.members.name.contains("bob"),
    holds: ({ members }) => members.some(({ name }: Fields) => name === "bob"),
  },
  secret: { where: (c) => c.secret.eq("s1"), holds: ({ secret }) => secret === "s1" },
  nicknamed: { where: (c) => c.nick.eq("n1"), holds: ({ nick }) => nick === "n1", isFor: (code) => code === "new" },
};

export const probesFor = (code: Code, shape: Shape) =>
  Object.keys(PROBES).filter((name) => PROBES[name]!.isFor?.(code, shape) ?? true);
