// How time, memory and the longest hold on the server grow with the number of documents. Run: npm run bench:scale
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createClient } from "redis";
import { createDatabase } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { type Kind, MODELS, person } from "./person.js";

async function measure(kind: Kind, size: number): Promise<void> {
  const server = await startServer({ args: ["--slowlog-log-slower-than", "1000", "--slowlog-max-len", "100000"] });
  const admin = await createClient({ url: server.url, RESP: 2 }).connect();
  const db = createDatabase({ models: { people: MODELS[kind] }, url: server.url, queryTimeoutMs: 60_000 });
  await db.migrate();

  /** Seconds taken, and the longest that one command held the server. */
  async function timed(work: () => Promise<unknown>): Promise<string> {
    await admin.sendCommand(["SLOWLOG", "RESET"]);
    const start = performance.now();
    await work();
    const seconds = (performance.now() - start) / 1000;
    const slow = await admin.sendCommand<[id: number, time: number, microseconds: number][]>(["SLOWLOG", "GET", "-1"]);
    return `${seconds.toFixed(1)} s (${Math.ceil(slow.reduce((most, [, , took]) => Math.max(most, took), 1000) / 1000)} ms)`;
  }
  async function iterate(people: AsyncIterable<unknown>): Promise<void> {
    let seen = 0;
    for await (const _ of people) seen++;
    assert.equal(seen, size);
  }
  // Every city has 100 people, whatever the size.
  function* rows() {
    for (let n = 0; n < size; n++) yield person(n, size / 100);
  }

  const load = await timed(() => db.people.saveMany(rows()));
  const times: number[] = [];
  for (let city = 0; city < 501; city++) {
    const start = performance.now();
    assert.equal(
      (
        await db.people
          .find({ city: `City${city}` })
          .sortBy("age")
          .page(0, 20)
      ).total,
      100,
    );
    times.push(performance.now() - start);
  }
  const page = `${times.sort((a, b) => a - b)[250]?.toFixed(2)} ms`;
  const loop = await timed(() => iterate(db.people.find()));
  const sorted = await timed(() => iterate(db.people.find((c) => c.age.gte(0)).sortBy("age")));
  const memory = `${Math.round(process.resourceUsage().maxRSS / 1024)} MB`;
  console.log(`| ${size.toLocaleString("en")} | ${kind} | ${load} | ${loop} | ${sorted} | ${page} | ${memory} |`);
  await Promise.all([db.close(), admin.close()]);
  await server.stop();
}

const [kind, size] = process.argv.slice(2);
if (kind) await measure(kind as Kind, Number(size));
else {
  console.log(
    "| Documents | Kind | `saveMany` | Loop over all | Sorted loop with a filter | Selective page | Peak client memory |",
  );
  console.log("| --- | --- | --- | --- | --- | --- | --- |");
  // A process for each, so that each has its own peak. Without a heap limit, V8 lets garbage grow with the machine's memory.
  for (const run of ["json 100000", "json 1000000", "hash 100000", "hash 1000000"]) {
    execFileSync(
      process.execPath,
      ["--max-old-space-size=160", ...process.execArgv, process.argv[1] as string, ...run.split(" ")],
      {
        stdio: "inherit",
      },
    );
  }
}
