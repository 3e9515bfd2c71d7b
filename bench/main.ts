// Compares this library, redis-om and hand-written commands. Run: npm run bench [-- part of a row's name]
import assert from "node:assert/strict";
import { startServer } from "redis-zod-om/testing";
import { byHand } from "./by-hand.js";
import { type Contender, IN_FLIGHT, inFlight } from "./contender.js";
import { type Kind, person } from "./person.js";
import { withRedisOm } from "./with-redis-om.js";
import { withThisLibrary } from "./with-this-library.js";

const ROUNDS = Number(process.env.ROUNDS ?? 9);
const STORED = 10_000;

const range = (length: number): number[] => Array.from({ length }, (_, n) => n);
const idOf = (n: number): string => `0123456789ABCDEFGHJK${String(n).padStart(6, "0")}`;
const stored = range(STORED).map((n) => ({ id: idOf(n), ...person(n) }));
const people = range(STORED).map((n) => person(n));
const ids = stored.map(({ id }) => id);
const oldestIn = (city: string) =>
  stored
    .filter((row) => row.city === city)
    .sort((a, b) => b.age - a.age)
    .slice(0, 100);

/** `run` is timed, and returns the check of its results, which is not. */
interface Work {
  readonly name: string;
  readonly operations: number;
  run(contender: Contender): Promise<() => unknown>;
}

const gets = (name: string, width: number, operations: number): Work => ({
  name,
  operations,
  async run(contender) {
    const found = await inFlight(width, ids.slice(0, operations), contender.get);
    return () => assert.deepEqual(found.map(contender.plain), stored.slice(0, operations));
  },
});

const saves = (name: string, width: number, operations: number): Work => ({
  name,
  operations,
  async run(contender) {
    const saved = await inFlight(width, people.slice(0, operations), contender.save);
    return async () => {
      const rows = saved.map(contender.plain);
      assert.deepEqual((await contender.getMany(rows.map(({ id }) => id))).map(contender.plain), rows);
    };
  },
});

// Reads come first, while every contender has the same 10,000 documents.
const WORK: Work[] = [
  gets("get, 500 in flight", IN_FLIGHT, STORED),
  gets("get, one at a time", 1, 2000),
  {
    name: "getMany of 500",
    operations: STORED,
    async run(contender) {
      const found = await inFlight(1, range(STORED / 500), (batch) =>
        contender.getMany(ids.slice(batch * 500, batch * 500 + 500)),
      );
      return () => assert.deepEqual(found.flat().map(contender.plain), stored);
    },
  },
  {
    name: "sorted page of 100",
    operations: 100,
    async run(contender) {
      const pages = await inFlight(1, range(100), (n) => contender.page(`City${n % 20}`));
      return () =>
        assert.deepEqual(
          pages.slice(0, 20).map((page) => page.map(contender.plain)),
          range(20).map((n) => oldestIn(`City${n}`)),
        );
    },
  },
  {
    name: "replacing save, 500 in flight",
    operations: 4000,
    async run(contender) {
      const from = Math.floor(Math.random() * 1e6);
      await inFlight(IN_FLIGHT, range(4000), (n) => contender.replace(ids[n] as string, person(from + n)));
      return async () =>
        assert.deepEqual(contender.plain(await contender.get(idOf(7))), { id: idOf(7), ...person(from + 7) });
    },
  },
  saves("save with a new id, 500 in flight", IN_FLIGHT, 4000),
  saves("save with a new id, one at a time", 1, 1000),
  {
    name: "saveMany",
    operations: 4000,
    async run(contender) {
      const before = await contender.count();
      await contender.saveMany(people.slice(0, 4000));
      return async () => assert.equal(await contender.count(), before + 4000);
    },
  },
];

const quantile = (values: number[], fraction: number): number =>
  values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * fraction)] as number;

/** The median of the ratios of each round, and their middle half. */
function ratio(over: number[], under: number[]): string {
  const ratios = over.map((rate, round) => rate / (under[round] as number));
  return `${quantile(ratios, 0.5).toFixed(2)}× (${quantile(ratios, 0.25).toFixed(2)}–${quantile(ratios, 0.75).toFixed(2)})`;
}

async function compare(kind: Kind, chosen: readonly Work[]): Promise<void> {
  const server = await startServer({ args: [] });
  const contenders: Contender[] = await Promise.all(
    [withThisLibrary, withRedisOm, byHand].map((make) => make(server.url, kind)),
  );
  for (const contender of contenders)
    await inFlight(IN_FLIGHT, range(STORED), (n) => contender.replace(idOf(n), person(n)));
  for (const work of chosen) {
    const rates = contenders.map((): number[] => []);
    // Round 0 warms up, and each round starts with another contender.
    for (const round of range(ROUNDS + 1)) {
      for (const turn of range(contenders.length)) {
        const at = (round + turn) % contenders.length;
        const start = performance.now();
        const check = await work.run(contenders[at] as Contender);
        if (round > 0) rates[at]?.push((work.operations * 1000) / (performance.now() - start));
        await check();
      }
    }
    const [ours = [], om = [], hand = []] = rates;
    const perSecond = Math.round(quantile(ours, 0.5)).toLocaleString("en");
    console.log(
      `| ${work.name} | ${kind} | ${perSecond} | ${ratio(ours, om)} | ${ratio(ours, hand)} | ${ratio(hand, om)} |`,
    );
  }
  await Promise.all(contenders.map((contender) => contender.close()));
  await server.stop();
}

console.log("| Work | Kind | Per second | Against redis-om | Against hand-written | Hand-written against redis-om |");
console.log("| --- | --- | --- | --- | --- | --- |");
const chosen = WORK.filter(({ name }) => name.includes(process.argv[2] ?? ""));
for (const kind of ["json", "hash"] as const) await compare(kind, chosen);
