import { differences, fromNearest } from "./differences.js";
import { canRead, holdersOf, replyOf, rowsIn, view, type World } from "./model/world.js";
import { PROBES, probesFor } from "./probes.js";
import { type Code, EMAILS, type Fields, IDS, type Reply, type Step } from "./scenario.js";
import type { System } from "./system.js";

const byId = (documents: Fields[]) => documents.toSorted((a, b) => a.id.localeCompare(b.id));
const creditsOf = (documents: Fields[]) => documents.map(({ credit }) => credit);

const matchesOf = ({ shape }: System, world: World, probe: string) =>
  Object.keys(world.rows)
    .filter((id) => PROBES[probe]!.holds(view(id, world.rows[id]!, "new", shape), shape))
    .sort();

/** Compares unique look-ups and queries with the model. */
export async function compareQueries(system: System, whole: World, look: Step["look"]): Promise<string[]> {
  const { by, readOnly, queriesAtOnce, scope } = look;
  const { shape } = system;
  const db = system.inScope(system.database(by, readOnly), scope);
  const world = { ...whole, rows: rowsIn(whole, scope, shape) };
  const reader = scope ? `${by} in scope ${scope}` : by;
  const read = (id: string) => view(id, world.rows[id]!, by, shape);
  const beforeMigration: Reply[] = by === "new" && world.phase !== "new" ? [{ error: "MISSING_INDEX" }] : [];

  let previous: Promise<unknown> = Promise.resolve();
  async function check(name: string, call: () => Promise<unknown>, accepted: Reply[]) {
    const answer = system.replyOf(queriesAtOnce ? call() : previous.then(call));
    previous = answer;
    const reply = await answer;
    return fromNearest(accepted.map((expected) => differences(`${reader} ${name}`, expected, reply)));
  }

  const lookUps = (shape.unique === "none" ? [] : EMAILS).map((email) => {
    const [holder] = holdersOf(email, world, shape);
    return check(`getBy(${email})`, () => db.items.getBy("email", email), [
      replyOf(() => (holder ? read(holder) : null)),
    ]);
  });
  // Those without a scope are compared after every step.
  const reads = (scope ? IDS : []).map((id) =>
    check(`get(${id})`, () => db.items.get(id), [replyOf(() => (world.rows[id] ? read(id) : null))]),
  );
  const queries = probesFor(by, shape).flatMap((probe) => {
    const query = system.find(db, probe);
    const ids = matchesOf(system, world, probe);
    // A document that cannot be read may break only the queries that it matches.
    const unreadable: Reply[] = ids.every((id) => canRead(world.rows[id]!, by)) ? [] : [{ error: "VALIDATION" }];
    return [
      check(`${probe}.all()`, () => query.all().then(byId), [replyOf(() => ids.map(read)), ...beforeMigration]),
      check(`${probe}.count()`, () => query.count(), [{ value: ids.length }, ...unreadable, ...beforeMigration]),
    ];
  });
  const credits = replyOf(() => creditsOf(Object.keys(world.rows).map(read)).sort((a, b) => a - b));
  const sorted = check("sortBy(credit)", () => db.items.find().sortBy("credit").all().then(creditsOf), [
    credits,
    ...beforeMigration,
  ]);
  return (await Promise.all([...lookUps, ...reads, ...queries, sorted])).flat();
}

/** Between an outside edit and `finalize` a query may miss a document, but returns none that fails its condition. */
export async function findFalseMatches(system: System, world: World, code: Code): Promise<string[]> {
  const problems: string[] = [];
  for (const probe of probesFor(code, system.shape)) {
    const found: Fields[] = await system.find(system.database(code), probe).all();
    const strays = found.filter(({ id }) => !matchesOf(system, world, probe).includes(id));
    problems.push(...strays.map(({ id }) => `${code} ${probe}.all() returned ${id}, which does not match`));
  }
  return problems;
}
