import { createDatabase, type Database, type InputOf } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { City, CityHash, CREDIT } from "./city.js";

export type Cities = Database<{ cities: typeof City | typeof CityHash }>;

/** Redraws one line on a terminal, and prints a line for each quarter elsewhere. */
function showProgress(done: number, total: number): void {
  const steps = process.stdout.isTTY ? 30 : 4;
  const step = Math.floor((done / total) * steps);
  if (step === Math.floor(((done - 1) / total) * steps)) return;
  const line = `[${"#".repeat(step).padEnd(steps)}] ${done.toLocaleString("en")} of ${total.toLocaleString("en")}`;
  process.stdout.write(process.stdout.isTTY ? `\r${line}${done === total ? "\n" : ""}` : `${line}\n`);
}

/** Starts a server, migrates and loads the cities. `stop` undoes all of it. */
export async function loadCities(
  rows: readonly InputOf<typeof City>[],
  { valkey = false } = {},
): Promise<{ db: Cities; stop(): Promise<void> }> {
  const server = await startServer(valkey ? { server: "valkey" } : {});
  const db = createDatabase({
    models: { cities: valkey ? CityHash : City },
    engine: valkey ? "plain" : "search",
    url: server.url,
    namespace: "redis-zod-om-demo",
  });
  async function stop(): Promise<void> {
    try {
      // A server that was already running is somebody's own, so the cities do not stay on it.
      if (server.pid === undefined) await db.cities.deleteMany(rows.map(({ id }) => id as string));
    } finally {
      await db.close();
      await server.stop();
    }
  }

  try {
    await db.migrate();
    console.log(`${CREDIT}.`);
    const start = performance.now();
    let done = 0;
    await db.cities.saveMany(rows, { onSaved: () => showProgress(++done, rows.length) });
    console.log(`Validated, saved and indexed in ${((performance.now() - start) / 1000).toFixed(1)} s.`);
    return { db, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
