import fc from "fast-check";
import { motif, opening } from "./motifs.js";
import { PROBES } from "./probes.js";
import { type Code, otherThan, SCOPES, type Scenario, type Shape, type Step } from "./scenario.js";
import {
  country,
  cut,
  email,
  id,
  list,
  object,
  one,
  owner,
  rarely,
  small,
  title,
  valuesFor,
  weighted,
  writesFor,
} from "./values.js";

const anyShape: fc.Arbitrary<Shape> = object({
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

/** A model with none of these is saved by one command, with no read before it. */
const BARE: Partial<Shape> = { unique: "none", encrypted: [], versioned: false, timestamps: false };
const shape = fc.tuple(anyShape, rarely).map(([drawn, isBare]): Shape => (isBare ? { ...drawn, ...BARE } : drawn));

const look = object({ by: one("old", "new"), readOnly: rarely, queriesAtOnce: fc.boolean() });

function stepFor(code: Code): fc.Arbitrary<Step> {
  const { inputWithoutEmail, input } = valuesFor(code);
  const { write, load, burst, change } = writesFor(code);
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

function directStepFor(code: Code): fc.Arbitrary<Step> {
  const values = { owner, country, credit: small, status: one("open", "done"), tags: list(one("x", "y"), 0, 4) };
  const patch = fc.oneof(object({ title }, values), object({ price: small }, values));
  const input = object({ title, price: small }, { owner, email, credit: small });
  const call = weighted(
    [4, object({ op: one("patch"), patch })],
    [3, object({ op: one("increment"), field: one("credit"), by: one(-20, -1, 1, 5) })],
    [3, object({ op: one("save", "save", "create"), input })],
  );
  const onOneKey = (most: number) =>
    fc.tuple(id, list(call, 1, most)).map(([id, calls]) => calls.map((each) => ({ id, ...each })));
  const write = onOneKey(1).map(([only]) => only);
  const step = (name: string, members: object) => object({ do: one(name), by: one(code), ...members, look });
  return weighted(
    [8, step("write", { write })],
    [1, step("write", { write, cut })],
    [3, step("burst", { writes: onOneKey(5), afterFlush: rarely })],
    [1, step("foreign", { id, field: one("foreignText", "foreignInteger", "foreignBytes") })],
  );
}

function upsertStepFor(code: Code): fc.Arbitrary<Step> {
  const { inputWithoutEmail: input } = valuesFor(code);
  const { write, change } = writesFor(code);
  const changes = weighted([3, object({ change })], [1, one({})]);
  const upsertBy = (key: object) =>
    fc.tuple(object({ op: one("upsert"), id, input, ...key }), changes).map((parts) => Object.assign({}, ...parts));
  const upsert = fc.oneof(upsertBy({}), upsertBy({ email }));
  const getBy = object({ op: one("getBy"), id, email });
  const transaction = {
    writes: list(fc.oneof(upsert, getBy, write), 1, 3),
    throws: one(false, false, false, false, true),
  };
  // A call by a unique value takes its turn only once it has found the id, so a burst has none.
  const burst = fc
    .tuple(id, list(fc.oneof(upsertBy({}), write), 2, 4))
    .map(([id, writes]) => writes.map((each) => ({ ...each, id })));
  // The value is sought before, and after, it may have changed hands.
  const aroundWrite = fc
    .tuple(email, getBy, upsertBy({}), write)
    .map(([email, get, put, other]) => [{ ...get, email }, { ...put, email }, other, { ...get, email }]);
  const rival = fc.oneof(
    writesFor(otherThan(code)).write,
    object({ op: one("patch"), id, patch: fc.oneof(object({ email }), object({ owner })) }),
  );
  const step = (name: string, members: object) => object({ do: one(name), by: one(code), ...members, look });
  return weighted(
    [6, step("write", { write: upsert })],
    [1, step("write", { write: upsert, cut })],
    [2, step("burst", { writes: burst, afterFlush: rarely })],
    [3, step("transaction", transaction)],
    [2, step("transaction", { ...transaction, writes: aroundWrite })],
    [3, step("transaction", { ...transaction, rival })],
    [1, step("transaction", { ...transaction, cut })],
  );
}

const SCOPED_STEPS: Step["do"][] = ["write", "burst", "transaction", "deleteMany", "bulk"];

function withScopes(steps: fc.Arbitrary<Step[]>): fc.Arbitrary<Step[]> {
  const scope = object({}, { scope: one(...SCOPES) });
  return fc.tuple(steps, scope, scope).map(([drawn, forStep, forLook]) =>
    drawn.map((step) => ({
      ...step,
      ...(SCOPED_STEPS.includes(step.do) && forStep),
      look: { ...step.look, ...forLook },
    })),
  );
}

const withLooks = (steps: fc.Arbitrary<object[]>) =>
  steps.chain((drawn) => fc.tuple(...drawn.map((step) => look.map((look) => ({ ...step, look }) as Step))));

const stretch = weighted(
  [4, fc.tuple(stepFor("old"))],
  [4, fc.tuple(stepFor("new"))],
  [1, withLooks(motif)],
) as fc.Arbitrary<Step[]>;

/** The same seed always gives the same scenario, and a longer one begins with the shorter. */
export const drawScenario = (seed: number, length: number): Scenario => drawFrom(shape, stretch, seed, length);

/** Mostly the writes that go without a read, among other steps that leave documents which they must hand back. */
export function drawDirectScenario(seed: number, length: number): Scenario {
  const unencrypted = anyShape.map((drawn): Shape => ({ ...drawn, encrypted: [] }));
  const direct = fc.oneof(directStepFor("old"), directStepFor("new"), directStepFor("new"));
  return drawFrom(unencrypted, weighted([3, fc.tuple(direct)], [1, stretch]), seed, length);
}

/** Adds upserts, scopes and the change feed. It is a draw of its own, because the released build has none of them. */
export function drawScopedScenario(seed: number, length: number): Scenario {
  const extras = object({ unique: one("exact", "folded", "folded", "none"), changes: one(true, true, true, false) });
  const withFeed = fc.tuple(anyShape, extras).map(([drawn, more]): Shape => ({ ...drawn, ...more }));
  const upserts = fc.tuple(fc.oneof(upsertStepFor("old"), upsertStepFor("new")));
  return drawFrom(withFeed, withScopes(fc.oneof(upserts, stretch)), seed, length);
}

function drawFrom(shape: fc.Arbitrary<Shape>, stretch: fc.Arbitrary<Step[]>, seed: number, length: number): Scenario {
  // Small seeds that are close together begin with much the same draws.
  const draw = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number, stream: number) =>
    fc.sample(arbitrary, { seed: Math.imul(3 * seed + stream, 0x9e3779b1), numRuns, unbiased: true });
  const steps = [...draw(withLooks(opening), 1, 1), ...draw(stretch, length, 2)].flat().slice(0, length);
  return { shape: draw(shape, 2, 0)[1]!, steps };
}
