// What queries cost on 135,233 cities, or COPIES times as many. Run: npm run bench:cities [-- parts of rows' names]
// It fails if a row takes more than its passes, or moves more than 200 KB.
import { isDeepStrictEqual } from "node:util";
import { createClient } from "redis";
import { createDatabase } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { CITY_MODELS, MEASURED, readCities } from "./city-queries.js";
import { KINDS, type Kind } from "./person.js";
import { median, onePass, timed } from "./timing.js";

const ROUNDS = Number(process.env.ROUNDS ?? 5);
const MOST_BYTES = 200_000;

const all = readCities(Number(process.env.COPIES ?? 1));
const wanted = process.argv.slice(2);
const chosen = MEASURED.filter(({ name }) => wanted.length === 0 || wanted.some((part) => name.includes(part)));
const answers = chosen.map(({ expected }) => expected(all));
const overruns: string[] = [];

async function measure(kind: Kind): Promise<void> {
  await using server = await startServer({ args: ["--slowlog-log-slower-than", "100"] });
  await using db = createDatabase({ models: { cities: CITY_MODELS[kind] }, url: server.url, queryTimeoutMs: 60_000 });
  const admin = await createClient({ url: server.url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
  // A failure stops the server, and the lost socket must not hide its cause.
  admin.on("error", () => {});
  await db.migrate();
  await db.cities.saveMany(all);

  async function bytesMoved(): Promise<number> {
    const stats = await admin.info("stats");
    const counts = [...stats.matchAll(/^total_net_(?:in|out)put_bytes:(\d+)/gm)].map(([, count]) => Number(count));
    return counts.reduce((sum, count) => sum + count);
  }

  for (const [at, { name, passes, prepare }] of chosen.entries()) {
    const run = await prepare(db.cities);
    if (!isDeepStrictEqual(await run(), answers[at])) throw new Error(`The answer to "${name}" is wrong`);
    const rounds: { elapsed: number; ratio: number; bytes: number; hold: number }[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const [pass] = await timed(() => admin.sendCommand(onePass("city:idx", "population")));
      await admin.sendCommand(["SLOWLOG", "RESET"]);
      const [idle, before] = [await bytesMoved(), await bytesMoved()];
      const [elapsed] = await timed(run);
      const bytes = (await bytesMoved()) - before - (before - idle);
      const slow = await admin.sendCommand<number[][]>(["SLOWLOG", "GET", "128"]);
      const hold = Math.max(0, ...slow.map((entry) => entry[2] as number)) / 1000;
      rounds.push({ elapsed, ratio: elapsed / pass, bytes, hold });
    }
    const middle = (figure: keyof (typeof rounds)[number]): number => median(rounds.map((each) => each[figure]));
    const figures = [
      middle("elapsed").toFixed(0),
      middle("ratio").toFixed(1),
      passes,
      (middle("bytes") / 1000).toFixed(0),
    ];
    const over = [middle("ratio") > passes && "passes", middle("bytes") > MOST_BYTES && "KB"]
      .filter(Boolean)
      .join(", ");
    if (over) overruns.push(`${name} (${kind}): ${over}`);
    console.log(`| ${[name, kind, ...figures, middle("hold").toFixed(0), over].join(" | ")} |`);
  }
  await admin.close();
}

console.log("| Query | Kind | ms | Passes | Allowed | KB | Longest command, ms | Over |");
console.log("| --- | --- | --- | --- | --- | --- | --- | --- |");
for (const kind of KINDS) await measure(kind);
if (overruns.length > 0) {
  console.error(`\nOver the allowed passes or ${MOST_BYTES / 1000} KB:\n${overruns.join("\n")}`);
  process.exitCode = 1;
}
