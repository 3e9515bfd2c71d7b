import fc from "fast-check";
import { PROBES } from "./probes.js";
import { type Code, EMAILS, HUGE_TTL, IDS, type Scenario, type Shape, type Step, TTL_UNIT } from "./scenario.js";

const one = fc.constantFrom;
const rarely = one(false, false, false, true);
const weighted = (...choices: [number, fc.Arbitrary<any>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
/** An object that has every member of `always`, and about half of `sometimes`. */
function object(always: object, sometimes: object = {}): fc.Arbitrary<any> {
  const maybe = Object.entries(sometimes).map(([name, value]) => fc.oneof(one({}), fc.record({ [name]: value })));
  return fc.tuple(fc.record<any>(always), ...maybe).map((parts) => Object.assign({}, ...parts));
}
const list = <T>(item: fc.Arbitrary<T>, minLength: number, maxLength: number) =>
  fc.array(item, { minLength, maxLength });

// Few values, so that steps collide.
const id = one("a", "a", ...IDS);
const email = one(...EMAILS);
const title = one("red fox", "blue fox", "Red hen");
const owner = one("Ann", "ann", "bob", "ÉMILE");
const country = one("UK", "fr");
const secret = one("s1", "s2");
const tag = one("x", "y", "z");
const small = fc.integer({ min: 1, max: 30 });
const ttl = one(TTL_UNIT, 2 * TTL_UNIT);
const cut = object({ request: one(0, 1, 1, 2), loses: one("request", "reply") });

const shape: fc.Arbitrary<Shape> = object({
  kind: one("hash", "json"),
  unique: one("none", "exact", "folded"),
  encrypted: one<string[][]>([], [], ["secret"], ["secret", "email"]),
  versioned: fc.boolean(),
  timestamps: fc.boolean(),
  text: fc.boolean(),
  folded: one(true, true, false),
  laterDefault: rarely,
  dataStep: one(true, true, false),
});

function valuesFor(code: Code) {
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
    input: object({ title, price: small }, { ...optional, email, labels: one(["x"], ["x", "y"]) }),
    inputWithoutEmail: object({ title, price: small }, optional),
    patch: list(entry, 1, 2).map((entries) => Object.assign({}, ...entries.filter(isFirstOfItsField))),
  };
}

function isFirstOfItsField(entry: object, at: number, entries: object[]) {
  const fieldOf = (other: object) => Object.keys(other)[0]!.split(".")[0];
  return entries.findIndex((other) => fieldOf(other) === fieldOf(entry)) === at;
}

function writesFor(code: Code) {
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
    write: onOneKey(list(any, 1, 1)).map(([write]) => write),
    load: call("getOrLoad", { id, input }),
    burst: onOneKey(weighted([1, list(edit, 2, 5)], [2, list(any, 2, 5)])),
  };
}

function stepFor(code: Code): fc.Arbitrary<Step> {
  const { inputWithoutEmail, input } = valuesFor(code);
  const { write, load, burst, change } = writesFor(code);
  const look = object({ by: one("old", "new"), readOnly: rarely, queriesAtOnce: fc.boolean() });
  const step = (name: string, always = {}, sometimes = {}) =>
    object({ do: one(name), by: one(code), ...always, look }, sometimes);
  const transaction = { writes: list(write, 1, 3), throws: one(false, false, false, false, false, true) };
  const rows = list(object({ id, input: inputWithoutEmail }), 1, 4);
  const probe = one(...Object.keys(PROBES));
  const edited = fc.oneof(object({ owner }), object({ title }), object({ credit: small }), object({ email }));
  const migrationCut = object({ request: fc.nat(40), loses: one("request", "reply") });
  return weighted(
    [26, step("write", { write })],
    [6, step("write", { write: object({ op: one("save"), id, input }) })],
    [2, step("write", { write: load })],
    [4, step("write", { write, cut })],
    [8, step("burst", { writes: burst, afterFlush: rarely })],
    [5, step("transaction", transaction)],
    [3, step("transaction", { ...transaction, rival: writesFor(code === "old" ? "new" : "old").write })],
    [2, step("transaction", { ...transaction, cut })],
    [4, step("saveMany", { rows, spaced: rarely, afterFlush: fc.boolean() })],
    [1, step("deleteMany", { ids: fc.uniqueArray(id, { maxLength: 2 }) })],
    [5, step("bulk", { probe, change: weighted([3, change], [1, one("delete")]), thenClose: rarely })],
    [1, step("lapse", { id })],
    [6, step("foreign", { id, field: one("foreignText", "foreignInteger", "foreignBytes") })],
    [3, step("import", { id, fields: object({ title, price: small }, { owner, country, credit: small }) })],
    [3, step("outsideEdit", { id, fields: edited })],
    [1, step("outsideDelete", { id })],
    [code === "new" ? 10 : 3, step("migrate", {}, code === "new" ? { failsOn: id } : {})],
    [1, step("migrate", { cut: migrationCut })],
    [1, step("finalize")],
    [code === "new" ? 10 : 0, step("rollback")],
    [1, step("flush")],
    [code === "new" ? 1 : 0, step("restart", { compacted: fc.boolean() })],
  );
}

const step = fc.oneof(stepFor("old"), stepFor("new"));

/** The same seed always gives the same scenario, and a longer one begins with the shorter. */
export function drawScenario(seed: number, length: number): Scenario {
  // Small seeds that are close together begin with much the same draws.
  const draw = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number, stream: number) =>
    fc.sample(arbitrary, { seed: Math.imul(2 * seed + stream, 0x9e3779b1), numRuns, unbiased: true });
  return { shape: draw(shape, 2, 0)[1]!, steps: draw(step, length, 1) };
}
