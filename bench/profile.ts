// Where this library spends the client's CPU. Run after a build: tsx --tsconfig bench/tsconfig.json bench/profile.ts json page
import { Session } from "node:inspector/promises";
import { startServer } from "redis-zod-om/testing";
import { byHand } from "./by-hand.js";
import { type Contender, IN_FLIGHT, idOf, inFlight, range } from "./contender.js";
import { type Kind, person } from "./person.js";
import { withThisLibrary } from "./with-this-library.js";

const COUNT = 10_000;
const SHOWN = 22;
const ids = range(COUNT).map(idOf);
const people = range(COUNT).map((n) => person(n));

/** Each handles `COUNT` documents. */
const WORK: Record<string, (contender: Contender) => Promise<unknown>> = {
  get: (contender) => inFlight(IN_FLIGHT, ids, contender.get),
  getMany: (contender) => inFlight(1, range(COUNT / 500), (n) => contender.getMany(ids.slice(n * 500, n * 500 + 500))),
  page: (contender) => inFlight(1, range(COUNT / 100), (n) => contender.page(`City${n % 20}`)),
  replace: (contender) => inFlight(IN_FLIGHT, range(COUNT), (n) => contender.replace(idOf(n), person(n + 1))),
  save: (contender) => inFlight(IN_FLIGHT, people, contender.save),
  saveMany: (contender) => contender.saveMany(people),
};

const [kind = "json", ...names] = process.argv.slice(2);
const rounds = Number(process.env.ROUNDS ?? 5);
const server = await startServer({ args: [] });
const contender: Contender = await (process.env.BY_HAND ? byHand : withThisLibrary)(server.url, kind as Kind);
await inFlight(IN_FLIGHT, range(COUNT), (n) => contender.replace(idOf(n), person(n)));
const session = new Session();
session.connect();
await session.post("Profiler.enable");
await session.post("Profiler.setSamplingInterval", { interval: 250 });

for (const [name, work] of Object.entries(WORK).filter(([name]) => names.includes(name))) {
  for (const _ of range(rounds)) await work(contender);
  await session.post("Profiler.start");
  for (const _ of range(rounds)) await work(contender);
  const { profile } = await session.post("Profiler.stop");
  const perSample = (profile.endTime - profile.startTime) / (profile.samples?.length ?? 1) / rounds / COUNT;
  const times = new Map<string, number>();
  for (const { callFrame, hitCount = 0 } of profile.nodes) {
    const place = `${callFrame.functionName} ${callFrame.url.split("/").at(-1)}`;
    times.set(place, (times.get(place) ?? 0) + hitCount * perSample);
  }
  console.log(`\n${name}, ${kind}: µs for each document`);
  for (const [place, time] of [...times].sort((a, b) => b[1] - a[1]).slice(0, SHOWN))
    console.log(time.toFixed(2), place);
}
await contender.close();
await server.stop();
