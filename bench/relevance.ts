// How often the intended name comes first. Run: npm run bench:relevance [-- large films all]
// NAMES sets how many names are drawn and SEED which, KIND=hash measures only that kind, and MISSES=yes lists misses.
import { createClient } from "redis";
import { createDatabase } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { type Collection, NAMED_MODELS, type NamedRepository, readCollections } from "./named.js";
import { KINDS, type Kind } from "./person.js";
import { type FirstName, withMiniSearch, withOperators } from "./rivals.js";
import { median, onePass, quantile, timed } from "./timing.js";
import { drawNames, type Typed, typings, WAYS } from "./typing.js";

const NAMES = Number(process.env.NAMES ?? 500);
/** The speed of a machine drifts, so a pass is timed again after this many searches. */
const ROUND = 20;

const CAUSES = ["not a match", "as good a match, but less popular", "a worse match"] as const;
type Cause = (typeof CAUSES)[number];

interface Outcome extends Typed {
  /** The name that came first for `search`, for the operators and for MiniSearch. */
  readonly firsts: readonly (string | undefined)[];
  /** Why `search` put another name first, if it did. */
  readonly cause: Cause | undefined;
  readonly elapsed: number;
  readonly passes: number;
}

async function causeOfMiss(named: NamedRepository, text: string, ids: readonly string[]): Promise<Cause> {
  const matches = named.find().search(text).withScore();
  const intended = await matches.where((c) => c.id.in(ids)).first();
  if (!intended) return CAUSES[0];
  return intended.score === (await matches.first())?.score ? CAUSES[1] : CAUSES[2];
}

async function measure({ documents, sought }: Collection, kind: Kind, miniSearch: FirstName): Promise<Outcome[]> {
  await using server = await startServer();
  await using db = createDatabase({ models: { named: NAMED_MODELS[kind] }, url: server.url, queryTimeoutMs: 60_000 });
  const admin = await createClient({ url: server.url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  // A failure stops the server, and the lost socket must not hide its cause.
  admin.on("error", () => {});
  await db.migrate();
  await db.named.saveMany(documents);

  const operators = withOperators(db.named);
  const names = sought.map(({ name }) => name);
  const idsOf = (wanted: string): string[] => documents.filter(({ name }) => name === wanted).map(({ id }) => id);
  const outcomes: Outcome[] = [];
  let pass = 0;
  for (const [at, typed] of drawNames(names, NAMES).flatMap(typings).entries()) {
    if (at % ROUND === 0) [pass] = await timed(() => admin.sendCommand(onePass("named:idx", "popularity")));
    const { name, text } = typed;
    const [elapsed, { items }] = await timed(() => db.named.find().search(text, { prefer: "popularity" }).page(0, 20));
    const firsts = [items[0]?.name, await operators(text), await miniSearch(text)];
    const cause = firsts[0] === name ? undefined : await causeOfMiss(db.named, text, idsOf(name));
    outcomes.push({ ...typed, firsts, cause, elapsed, passes: elapsed / pass });
  }
  await admin.close();
  return outcomes;
}

function printRow(label: string, outcomes: readonly Outcome[]): void {
  if (outcomes.length === 0) return;
  const shares = [0, 1, 2].map((contender) => {
    const hits = outcomes.filter(({ name, firsts }) => firsts[contender] === name);
    return `${((100 * hits.length) / outcomes.length).toFixed(1)}%`;
  });
  const passes = outcomes.map((outcome) => outcome.passes);
  const times = [median(outcomes.map(({ elapsed }) => elapsed)), median(passes), quantile(passes, 0.95)];
  console.log(`| ${[label, outcomes.length, ...shares, ...times.map((time) => time.toFixed(1))].join(" | ")} |`);
}

function print(outcomes: readonly Outcome[]): void {
  const typedIn = (isWay: (way: string) => boolean): Outcome[] => outcomes.filter(({ way }) => isWay(way));
  console.log("| Typed | Searches | `search` | Operators | MiniSearch | ms | Passes | 95th percentile |");
  console.log("| --- | --- | --- | --- | --- | --- | --- | --- |");
  for (const way of WAYS)
    printRow(
      way,
      typedIn((other) => other === way),
    );
  printRow("All", outcomes);
  printRow(
    "All but typos in short words",
    typedIn((way) => !way.endsWith("short word")),
  );
  const counts = CAUSES.map((cause) => `${cause}: ${outcomes.filter((outcome) => outcome.cause === cause).length}`);
  console.log(`\nWhere \`search\` missed, the intended name was ${counts.join("; ")}`);
  if (process.env.MISSES !== "yes") return;
  for (const { name, way, text, firsts, cause } of outcomes)
    if (cause) console.log(`${way}: "${text}" gave ${firsts[0] ?? "nothing"}, not ${name} (${cause})`);
}

const collections = readCollections();
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(collections);
for (const name of wanted) {
  const collection = collections[name];
  if (!collection) throw new Error(`There is no collection "${name}". Choose from ${Object.keys(collections)}`);
  const miniSearch = withMiniSearch(collection.documents);
  for (const kind of KINDS) {
    console.log(`\n${collection.title}: ${collection.documents.length.toLocaleString("en")} documents, ${kind}\n`);
    print(await measure(collection, kind, miniSearch));
  }
}
