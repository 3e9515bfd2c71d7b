// The longest that one script of the plain engine holds the server, for each kind of costly work.
// Run after a build: tsx --tsconfig bench/tsconfig.json bench/plain-holds.ts
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "redis";
import { and, createDatabase, HashModel, not } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { z } from "zod";
import { IN_FLIGHT, inFlight, range } from "./contender.js";
import { edits } from "./plain-text.js";
import { timed } from "./timing.js";

const DOCUMENTS = Number(process.env.DOCUMENTS ?? 100_000);
const LISTED = Math.min(100_000, DOCUMENTS);
const CITIES = 1000;
const WORDS = 100_000;
const WORDS_IN_TITLE = 3;
const SYLLABLES = [..."bdfgklmnprtvz"].flatMap((consonant) => [..."aiou"].map((vowel) => consonant + vowel));
/** The slow log leaves out what is quicker. */
const SHORTEST_MS = 1;

function wordOf(rank: number): string {
  const { length } = SYLLABLES;
  const code = (rank * 1_000_003 + 12_345) % length ** 4;
  return range(4)
    .map((place) => SYLLABLES[Math.floor(code / length ** place) % length])
    .join("");
}

const vocabulary = range(WORDS).map(wordOf);
let seed = 1;

/** As in real text, a few words are common and most are rare. */
function nextWord(): string {
  seed = (seed * 48_271) % 2_147_483_647;
  return vocabulary[Math.floor(WORDS ** (seed / 2_147_483_647)) - 1] as string;
}

const rows = range(DOCUMENTS).map((serial) => ({
  id: `d${serial}`,
  serial,
  city: `City ${(serial * 7919) % CITIES}`,
  title: range(WORDS_IN_TITLE).map(nextWord).join(" "),
}));
const countOf = (test: (row: (typeof rows)[number]) => boolean): number => rows.filter(test).length;

await using server = await startServer({
  modules: false,
  args: ["--slowlog-log-slower-than", String(SHORTEST_MS * 1000), "--slowlog-max-len", "1000000"],
});
const admin = await createClient({ url: server.url, RESP: 2, commandOptions: { timeout: undefined } }).connect();

const schema = z.object({ serial: z.int(), city: z.string(), title: z.string() });
const options = { url: server.url, engine: "plain", queryTimeoutMs: 600_000 } as const;
const title = { text: true } as const;
const first = createDatabase({
  ...options,
  models: { docs: new HashModel("doc", schema, { index: { city: true, title } }) },
});
const withSerial = createDatabase({
  ...options,
  models: { docs: new HashModel("doc", schema, { index: { serial: true, city: true, title } }) },
});
const withoutCity = createDatabase({
  ...options,
  models: { docs: new HashModel("doc", schema, { index: { serial: true, title } }) },
});

async function measure<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
  await admin.sendCommand(["SLOWLOG", "RESET"]);
  const [ms, result] = await timed(work);
  const slow = await admin.sendCommand<[number, number, number, [string]][]>(["SLOWLOG", "GET", "-1"]);
  const longest = slow
    .filter(([, , , [command]]) => /^EVAL/i.test(command))
    .reduce((most, [, , microseconds]) => Math.max(most, microseconds / 1000), 0);
  console.log(`| ${name} | ${longest ? longest.toFixed(0) : `under ${SHORTEST_MS}`} | ${(ms / 1000).toFixed(1)} |`);
  return result;
}

console.log(`| Work on ${DOCUMENTS.toLocaleString("en")} documents | Longest script, ms | In all, s |`);
console.log("| --- | --- | --- |");
await first.migrate();
await measure("Saving them", () => first.docs.saveMany(rows));
await measure("Indexing another field", () => withSerial.migrate());
const { docs } = withSerial;

const broad = docs.find((c) => and(c.city.includes("7"), c.serial.gte(0))).sortBy("serial", "desc");
const broadCount = countOf(({ city }) => city.includes("7"));
const broadPage = await measure("A query that tests every document", () => broad.page(0, 20));
assert.equal(broadPage.total, broadCount);

const facets = await measure("Facets", () => docs.find().facets("city"));
for (const { value, count } of facets.city.slice(0, 3))
  assert.equal(
    count,
    countOf(({ city }) => city === value),
  );

const typo = `${(vocabulary[20] as string).slice(0, -1)}y`;
function countNear(distance: number): number {
  const near = new Set(vocabulary.filter((word) => edits(word, typo) <= distance));
  return countOf((row) => row.title.split(" ").some((word) => near.has(word)));
}
const fuzzy = docs.find((c) => c.title.matchesFuzzy(typo, 2));
assert.equal(await measure("`matchesFuzzy`, within two edits", () => fuzzy.count()), countNear(2));
const searched = await measure("`search` with a typo", () => docs.find().search(typo).page(0, 20));
assert.ok(searched.total >= countNear(1));

// No two are neighbours, so that they cannot be read as a range.
const listed = range(LISTED).map((at) => at * Math.max(2, Math.floor(DOCUMENTS / LISTED)));
const present = listed.filter((serial) => serial < DOCUMENTS).length;
const among = docs.find((c) => c.serial.in(listed));
const notAmong = docs.find((c) => not(c.serial.in(listed)));
assert.equal(await measure(`\`in\` of ${LISTED.toLocaleString("en")} values`, () => among.count()), present);
assert.equal(await measure("Its negation", () => notAmong.count()), DOCUMENTS - present);

const kept = await measure(`\`cached\`, of ${broadCount.toLocaleString("en")} ids`, () =>
  broad.cached({ ttl: 600 }).page(0, 20),
);
assert.deepEqual(kept, broadPage);

const moved = Math.ceil(DOCUMENTS * 0.02);
const toMove = docs.find((c) => c.serial.lt(moved));
assert.equal(await measure("A bulk update of 2%", () => toMove.update({ city: "Elsewhere" })), moved);
assert.equal(await docs.find({ city: "Elsewhere" }).count(), moved);

await measure("`finalize`, which drops a field's entries", () => withoutCity.migrate({ finalize: true }));
await assert.rejects(docs.find({ city: "Elsewhere" }).count(), { code: "MISSING_INDEX" });

const doomed = rows.filter(({ serial }) => serial % 20 === 0);
const expire = (some: typeof rows, at: number) =>
  inFlight(IN_FLIGHT, some, ({ id }) => withoutCity.docs.expireAt(id, new Date(at)));
// A trial tells how far off the deadline must be for every document to get it in time.
const trial = doomed.slice(0, 2000);
const [trialMs] = await timed(() => expire(trial, Date.now() + 3_600_000));
const deadline = Date.now() + 1000 + (2 * trialMs * doomed.length) / trial.length;
await expire(doomed, deadline);
assert.ok(Date.now() < deadline, "The deadline passed before every document had it");
await sleep(deadline - Date.now() + 10);
const left = await measure("Clearing after 5% expire at once", () => withoutCity.docs.find().count());
assert.equal(left, DOCUMENTS - doomed.length);

await Promise.all([first, withSerial, withoutCity, admin].map((client) => client.close()));
