// The plain engine beside the search engine and nohm, each on a server of its own. Run: npm run bench:engines

import assert from "node:assert/strict";
import { createClient } from "redis";
import { startServer } from "redis-zod-om/testing";
import { IN_FLIGHT, inFlight } from "./contender.js";
import { type Contender, type Member, PAGE_SIZE, withEngine, withNohm } from "./engine-contenders.js";
import { median, timed } from "./timing.js";

const DOCUMENTS = Number(process.env.DOCUMENTS ?? 100_000);
const ROUNDS = Number(process.env.ROUNDS ?? 7);
const CITIES = 20;
/** A quick query is repeated for about this long in each round. */
const ROUND_MS = 100;

/** Ages and names are distinct, so that a page has one right answer. */
function member(n: number, edition = 0): Member {
  const age = ((n + edition) * 7919) % 10_000_019;
  return { id: `m${n}`, name: `Member ${age}`, city: `City ${(n + edition) % CITIES}`, age, note: "Likes long walks" };
}

const numbers = (from: number, count: number): number[] => Array.from({ length: count }, (_, at) => from + at);

async function start(name: string, connect: (url: string) => Promise<Contender>) {
  const server = await startServer({ args: ["--slowlog-log-slower-than", "1000", "--slowlog-max-len", "100000"] });
  const admin = await createClient({ url: server.url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  const memory = async (): Promise<number> => Number(/used_memory:(\d+)/.exec(await admin.info("memory"))?.[1]);
  const contender = await connect(server.url);
  const empty = await memory();
  await inFlight(IN_FLIGHT, numbers(0, DOCUMENTS), async (n) => void (await contender.create(member(n))));
  return { name, server, admin, contender, bytes: ((await memory()) - empty) / DOCUMENTS };
}

const entrants = [
  await start("plain", (url) => withEngine(url, "plain")),
  await start("search", (url) => withEngine(url, "search")),
  await start("nohm", withNohm),
];

/** `work` gives the milliseconds for one operation, or nothing if the contender cannot do it. */
async function compare(title: string, work: (contender: Contender, round: number) => Promise<number | undefined>) {
  const times = entrants.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++)
    for (const [at, { contender }] of entrants.entries()) times[at]?.push((await work(contender, round)) ?? Number.NaN);
  const [own, ...others] = times.map(median) as [number, ...number[]];
  const ratios = others.map((ms) => (Number.isNaN(ms) ? "cannot" : `${(ms / own).toPrecision(3)}×`));
  console.log(`| ${title} | ${own.toPrecision(2)} | ${ratios.join(" | ")} |`);
}

function compareQuery(title: string, expected: unknown, ask: (contender: Contender) => Promise<unknown> | undefined) {
  return compare(title, async (contender) => {
    let [total, count] = [0, 0];
    for (; total < ROUND_MS; count++) {
      const [ms, answer] = await timed(async () => ask(contender));
      if (answer === undefined) return undefined;
      assert.deepEqual(answer, expected, title);
      total += ms;
    }
    return total / count;
  });
}

console.log("| Work | Plain, ms | Against search | Against nohm |\n| --- | --- | --- | --- |");
const all = numbers(0, DOCUMENTS).map((n) => member(n));
const byAge = all.toSorted((a, b) => a.age - b.age);
const lowest = (byAge[DOCUMENTS >> 1] as Member).age;
const older = byAge.filter(({ age }) => age >= lowest);
const inCity = byAge.filter(({ city }) => city === "City 3");
const named = all.filter(({ name }) => name.startsWith("Member 1")).sort((a, b) => (a.name < b.name ? -1 : 1));
await compareQuery("Count of a value", inCity.length, (one) => one.countCity("City 3"));
await compareQuery("Count of a range", older.length, (one) => one.countAges(lowest));
const PAGES: [string, Member[], (one: Contender, offset: number) => Promise<string[]> | undefined][] = [
  ["a range", older, (one, offset) => one.pageOfAges(lowest, offset)],
  ["a prefix", named, (one, offset) => one.pageOfNames?.("Member 1", offset)],
  ["a value, sorted", inCity, (one, offset) => one.pageOfCityByAge("City 3", offset)],
];
for (const [title, matches, page] of PAGES) {
  for (const [place, offset] of Object.entries({ First: 0, Middle: matches.length >> 1 })) {
    const ids = matches.slice(offset, offset + PAGE_SIZE).map(({ id }) => id);
    await compareQuery(`${place} page of ${title}`, ids, (one) => page(one, offset));
  }
}

async function perWrite(count: number, atOnce: number, write: (n: number) => Promise<unknown>): Promise<number> {
  const [ms] = await timed(() => inFlight(atOnce, numbers(0, count), write));
  return ms / count;
}

let editions = 0;
for (const [manner, count, atOnce] of [
  [`${IN_FLIGHT} in flight`, 3000, IN_FLIGHT],
  ["one at a time", 500, 1],
] as const) {
  const first = DOCUMENTS + editions * 3000;
  await compare(`New document, ${manner}`, (one, round) =>
    perWrite(count, atOnce, (n) => one.create(member(first + round * count + n))),
  );
  await compare(`Replacing save, ${manner}`, (one, round) =>
    perWrite(count, atOnce, (n) => one.replace(member(n, editions + round + 1))),
  );
  editions += ROUNDS;
}

console.log("\n| Contender | Bytes for each document | Longest command, ms |\n| --- | --- | --- |");
for (const { name, server, admin, contender, bytes } of entrants) {
  await contender.strain?.();
  const slow = await admin.sendCommand<[number, number, number][]>(["SLOWLOG", "GET", "-1"]);
  const longest = slow.reduce((most, [, , microseconds]) => Math.max(most, microseconds / 1000), 0);
  console.log(`| ${name} | ${bytes.toFixed(0)} | ${longest.toFixed(0)} |`);
  await Promise.all([contender.close(), admin.close()]);
  await server.stop();
}
