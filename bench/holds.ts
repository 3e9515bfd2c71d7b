// How long the barest command for some costly queries keeps a writer waiting, with no library in between.
// Run after a build: tsx --tsconfig bench/tsconfig.json bench/holds.ts
import { createClient } from "redis";
import { startServer } from "redis-zod-om/testing";
import { readCities } from "./city-queries.js";
import { median, onePass, timed } from "./timing.js";

const ROUNDS = Number(process.env.ROUNDS ?? 5);
const COUNT = ["GROUPBY", "0", "REDUCE", "COUNT", "0"];
const aggregate = (...steps: string[]): string[] => ["FT.AGGREGATE", "cities", "*", "TIMEOUT", "0", ...steps];

const COMMANDS = {
  "One pass": onePass("cities", "population"),
  "Test every name": aggregate("FILTER", 'contains(@name, "ford")', ...COUNT),
  "Sort by a worked-out number": aggregate("APPLY", "to_number(@serial)", "AS", "n", "SORTBY", "1", "@n", "MAX", "20"),
  "Sort by key": aggregate("LOAD", "1", "@__key", "SORTBY", "1", "@__key", "MAX", "20"),
  "Group by name": aggregate("GROUPBY", "1", "@name", "REDUCE", "COUNT", "0", "LIMIT", "0", "1"),
};

await using server = await startServer({ args: [] });
const connect = () => createClient({ url: server.url, RESP: 2, commandOptions: { timeout: undefined } }).connect();
const [reader, writer] = await Promise.all([connect(), connect()]);
const schema = "name TAG SORTABLE UNF serial TAG SORTABLE UNF population NUMERIC SORTABLE";
await reader.sendCommand(`FT.CREATE cities PREFIX 1 city: SCHEMA ${schema}`.split(" "));
await Promise.all(
  readCities().map(({ id, name, serial, population }) =>
    reader.hSet(`city:${id}`, { name, serial: String(serial), population }),
  ),
);

/** The longest that one write to the same index takes while a command runs. */
async function longestWait(command: readonly string[]): Promise<number> {
  let [isRunning, longest] = [true, 0];
  const running = reader.sendCommand(command).finally(() => {
    isRunning = false;
  });
  for (let population = 0; isRunning; population++) {
    const [elapsed] = await timed(() => writer.hSet("city:new", { name: "New", serial: "0", population }));
    longest = Math.max(longest, elapsed);
  }
  await running;
  return longest;
}

console.log("| Command | A writer waits, ms | The same from a script |\n| --- | --- | --- |");
for (const [name, command] of Object.entries(COMMANDS)) {
  const [alone, inScript]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    alone.push(await longestWait(command));
    inScript.push(await longestWait(["EVAL", "return redis.call(unpack(ARGV))", "0", ...command]));
  }
  console.log(`| ${name} | ${median(alone).toFixed(0)} | ${median(inScript).toFixed(0)} |`);
}
await Promise.all([reader.close(), writer.close()]);
