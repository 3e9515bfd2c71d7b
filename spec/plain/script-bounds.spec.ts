import { setTimeout as sleep } from "node:timers/promises";
import { HashModel } from "redis-zod-om";
import { expect, it } from "vitest";
import { ownServer } from "../connection/servers.js";
import { range } from "../support/database.js";
import { Item, item, plainDeployment } from "./support.js";

const Grouped = new HashModel("item", Item, { index: { group: true } });
const Priced = new HashModel("item", Item, { index: { group: true, price: true } });

/** The most commands that one script runs in each kind of work. The log has them just before the script itself. */
async function longestScripts(count: number) {
  const { url, redis } = await ownServer({ modules: false, args: ["--slowlog-max-len", "1000000"] });
  async function longestIn(work: () => Promise<unknown>) {
    await redis("CONFIG", "SET", "slowlog-log-slower-than", "0");
    await work();
    await redis("CONFIG", "SET", "slowlog-log-slower-than", "-1");
    const log: [number, number, number, string[], string][] = await redis("SLOWLOG", "GET", "-1");
    await redis("SLOWLOG", "RESET");
    let [most, inside] = [0, 0];
    for (const [, , , , client] of log) {
      inside = client.startsWith("127.") ? 0 : inside + 1;
      most = Math.max(most, inside);
    }
    return most;
  }
  const { start, keyOf } = plainDeployment();
  const [older, newer] = [Priced, Grouped].map((model) => start(model, { url }));
  await older.migrate();
  await older.items.saveMany(range(count).map(item), { ttl: 600 });
  const finalize = await longestIn(() => newer.migrate({ finalize: true }));
  await Promise.all(range(count).map((n) => redis("PEXPIRE", keyOf(item(n).id), "1")));
  await sleep(5);
  const expiry = await longestIn(async () => expect(await newer.items.find().count()).toBe(0));
  return { finalize, expiry };
}

it("runs no longer script for twice the documents, in finalize or after they all expire", async () => {
  const [few, many] = [await longestScripts(2000), await longestScripts(4000)];
  for (const work of ["finalize", "expiry"] as const) {
    expect(few[work]).toBeGreaterThan(1000);
    expect(many[work]).toBeLessThan(few[work] * 1.1);
  }
}, 120_000);
