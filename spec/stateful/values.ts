import fc from "fast-check";
import { type Code, EMAILS, HUGE_TTL, IDS, TTL_UNIT } from "./scenario.js";

export const one = fc.constantFrom;
export const rarely = one(false, false, false, true);
export const weighted = (...choices: [number, fc.Arbitrary<any>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
/** An object that has every member of `always`, and about half of `sometimes`. */
export function object(always: object, sometimes: object = {}): fc.Arbitrary<any> {
  const maybe = Object.entries(sometimes).map(([name, value]) => fc.oneof(one({}), fc.record({ [name]: value })));
  return fc
    .tuple(fc.record(always as Record<string, fc.Arbitrary<unknown>>), ...maybe)
    .map((parts) => Object.assign({}, ...parts));
}
export const list = <T>(item: fc.Arbitrary<T>, minLength: number, maxLength: number) =>
  fc.array(item, { minLength, maxLength });

// Few values, so that steps collide.
export const id = one("a", "a", ...IDS);
export const email = one(...EMAILS);
export const title = one("red fox", "blue fox", "Red hen");
export const owner = one("Ann", "ann", "bob", "ÉMILE");
export const country = one("UK", "fr");
const secret = one("s1", "s2");
const tag = one("x", "y", "z");
export const small = fc.integer({ min: 1, max: 30 });
const ttl = one(TTL_UNIT, 2 * TTL_UNIT);
export const cut = object({ request: one(0, 1, 1, 2), loses: one("request", "reply") });

export function valuesFor(code: Code) {
  const isNew = code === "new";
  const member = object(
    { name: one("ann", "bob", "eve"), role: one("guest", "host") },
    isNew ? { admin: one(true) } : {},
  );
  const members = fc.uniqueArray(member, { minLength: 1, maxLength: 2, selector: ({ name }) => name });
  const optional = {
    owner,
    country,
    secret,
    members,
    status: one("open", "open", "done", "done", isNew ? "held" : "done"),
    credit: small,
    cents: small,
    tags: list(tag, 0, 3),
    marks: list(small, 1, 2),
    meta: one({ a: { b: 1, c: 2 } }, { z: 3 }),
    payment: object({ amount: small, note: one("cash") }),
    profile: object({}, { city: one("York", "Hull"), bio: one("hi") }),
    ...(isNew && { nick: one("n1", "n2") }),
  };
  const entry = weighted(
    ...Object.entries({ ...optional, title, price: small }).map(([name, value]): [number, fc.Arbitrary<any>] => [
      name === "members" ? 4 : 1,
      object({ [name]: value }),
    ]),
    [5, object({ email })],
    [4, one("email", "owner", "country", "secret", "credit", "profile.bio").map((path) => ({ [path]: undefined }))],
    [3, one<object[]>({ "profile.bio": "new" }, { "meta.a.b": 7 }, { credit: -1 })],
  );
  return {
    member,
    members,
    fullInput: object({ title, price: small, ...optional, status: one("open"), labels: one(["x", "y"]) }),
    input: object({ title, price: small }, { ...optional, email, labels: one(["x"], ["x", "y"]) }),
    inputWithoutEmail: object({ title, price: small }, optional),
    patch: list(entry, 1, 2).map((entries) => Object.assign({}, ...entries.filter(isFirstOfItsField))),
  };
}

function isFirstOfItsField(entry: object, at: number, entries: object[]) {
  const fieldOf = (other: object) => Object.keys(other)[0]!.split(".")[0];
  return entries.findIndex((other) => fieldOf(other) === fieldOf(entry)) === at;
}

export function writesFor(code: Code) {
  const { input, patch, member } = valuesFor(code);
  const call = (op: string, always = {}, sometimes = {}) => object({ op: one(op), ...always }, sometimes);
  const name = one("raiseCredit", "changeNote", "promoteFirst", "reverseMembers", "appendMark");
  const change = weighted([2, call("patch", { patch })], [1, call("function", { name })]);
  const edit = weighted(
    [3, call("patch", { patch })],
    [3, call("increment", { field: one("credit", "score"), by: one(-20, -1, 1, 5) })],
    [2, object({ op: one("push", "push", "pull"), field: one("tags", "labels"), item: tag })],
    [1, object({ op: one("push", "pull"), field: one("members"), item: member })],
    [1, call("push", { field: one("marks"), item: small })],
  );
  const any = weighted(
    [5, call("save", { input })],
    [1, call("save", { input, ttl: fc.option(ttl) })],
    [2, call("save", { input, stale: one(true) })],
    [3, call("create", { input })],
    [7, change],
    [8, edit],
    [1, call("setCode", { code: one("c1", "c2"), ttl: one(TTL_UNIT, 2 * TTL_UNIT, HUGE_TTL) })],
    [1, call("expire", { ttl })],
    [5, object({ op: one("get", "get", "delete", "delete", "take", "persist", "expireNow") })],
  );
  const onOneKey = (writes: fc.Arbitrary<object[]>) =>
    fc.tuple(id, writes).map(([id, all]) => all.map((write) => ({ id, ...write })));
  return {
    change,
    any,
    write: onOneKey(list(any, 1, 1)).map(([write]) => write),
    load: call("getOrLoad", { id, input }),
    burst: onOneKey(weighted([1, list(edit, 2, 5)], [2, list(any, 2, 5)])),
  };
}
