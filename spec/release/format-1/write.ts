// Wrote the files in data/, with the released build on Redis Stack 7.4: npx tsx spec/release/format-1/write.ts <folder>
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { mock } from "node:test";
import { startServer } from "redis-zod-om/testing";
import { connectRaw } from "../../support/raw.js";
import { buildRelease, loadReleased, releasedCli } from "../released-build.js";
import { type Command, fixtureFile } from "./commands.js";
import * as given from "./documents.js";
import { startDump } from "./dump.js";
import * as program from "./models.js";

if (!process.argv[2]) throw new Error("Name the folder to write to");
const folder = resolve(process.argv[2]);
mkdirSync(folder, { recursive: true });

const released = await loadReleased();
const { url, stop } = await startServer({ args: [] });
const finishDump = await startDump(url);
const db = program.openDatabase(released, { url });

await writeEarlierProducts();
await db.migrate();
for (const kind of program.KINDS) await writeDocuments(kind);
await db.sessions.save(given.SESSION, { expireAt: given.EXPIRES_AT, fieldTtl: { code: given.LONG_TTL } });
await writeStructures();
await interruptAStep();
await writeTokens();
writeExports();
await db.close();

const { server, messages } = await finishDump();
const toLines = (commands: Command[]) => commands.map((command) => `${JSON.stringify(command)}\n`).join("");
const needsBloom = ([name]: Command) => name.startsWith("BF.");
writeFileSync(join(folder, "server.jsonl"), toLines(server.filter((command) => !needsBloom(command))));
writeFileSync(join(folder, "bloom-filters.jsonl"), toLines(server.filter(needsBloom)));
writeFileSync(join(folder, "messages.jsonl"), toLines(messages));
await stop();

async function writeEarlierProducts() {
  const earlier = program.openEarlierDatabase(released, { url });
  await earlier.migrate();
  for (const kind of program.KINDS) await earlier[`${kind}_products`].saveMany(given.PRODUCTS_BEFORE_STEPS);
  await earlier.close();
}

async function writeDocuments(kind: "hash" | "json") {
  await db[`${kind}_values`].saveMany(given.VALUES as any[]);
  await db[`${kind}_shops`].saveMany(given.SHOPS as any[]);
  await db[`${kind}_logins`].saveMany(given.LOGINS);
  await db[`${kind}_logins`].expireAt("secret-4", given.EXPIRES_AT);
  await db[`${kind}_nodePeople`].saveMany(given.PEOPLE);
  await db[`${kind}_pythonPeople`].saveMany(given.PEOPLE);

  const [ann, bob, cy] = given.ACCOUNTS;
  const accounts = db[`${kind}_accounts`];
  const beforeRotation = program.openDatabase(released, { url }, "first");
  mock.timers.enable({ apis: ["Date"], now: given.CREATED_AT });
  await beforeRotation[`${kind}_accounts`].save(ann!);
  await accounts.save({ ...bob!, email: "robert@example.com" });
  await accounts.save(cy!, { expireAt: given.EXPIRES_AT });
  mock.timers.setTime(given.UPDATED_AT.getTime());
  await accounts.update("bob", { email: bob!.email });
  mock.timers.reset();
  await beforeRotation.close();
}

async function writeStructures() {
  const { event } = given;
  const structures = program.structuresOf(released, db);
  await structures.value.set(event(1));
  await structures.secretValue.set("k3y", { ttl: given.LONG_TTL });
  await structures.counter.increment(41);
  await structures.secretList.push(event(1));
  await structures.set.add({ b: new Set([2, 1]), a: "x" }, { b: new Set(), a: "y" });
  await structures.sortedSet.add("ann", 30.5);
  await structures.sortedSet.add("bob", -2);
  await structures.map.setMany({ rent: event(1), "a:b": event(2) });
  await structures.secretStream.append(event(1));
  await structures.channel.publish(event(9));
  await structures.bloomFilter.add("one");
  await structures.secretBloomFilter.add("one");

  // Another program's values, which the list rejects and the stream's group gives up on.
  const other = await connectRaw(url);
  await other.send("RPUSH", structures.list.key, '"not an event"');
  await structures.list.push(event(1), event(2));
  await structures.list.pop().catch(() => {});
  await structures.stream.append(event(1));
  const [[id, [field]]] = await other.send("XRANGE", structures.stream.key, "-", "+");
  await other.send("XADD", structures.stream.key, `${id.split("-")[0]}-*`, field, '"not an event"');
  other.close();
  await structures.stream.append(event(2));
  await structures.stream.append(event(3));
  // The first is acknowledged, the second stays pending, and the third is never delivered.
  for await (const entry of structures.stream.consume({ group: "billing", consumer: "c1", onDeadLetter() {} }))
    if (entry.value.amount === event(2).amount) break;
}

async function interruptAStep() {
  const before = program.openInterruptedDatabase(released, { url });
  await before.migrate();
  await before.meters.saveMany([1, 2, 3].map((reading) => ({ id: `m${reading}`, reading })));
  const failing = program.openInterruptedDatabase(released, { url }, (meter, { id }) => {
    if (id === "m2") throw new Error("Not yet");
    return program.timesTen(meter);
  });
  await failing.migrate().catch((error) => {
    if (!(error instanceof released.BadDocumentsError)) throw error;
  });
  await Promise.all([before.close(), failing.close()]);
}

async function writeTokens() {
  const tokens: Record<string, unknown> = {};
  for (const kind of program.KINDS) {
    for (const [name, query] of Object.entries(program.pagedQueries(released, db, kind))) {
      const { items, next } = await query.pageAfter(undefined, 2);
      tokens[`${kind} ${name}`] = { firstPage: items.map(({ id }) => id).join(" "), next };
    }
  }
  writeFileSync(join(folder, "tokens.json"), `${JSON.stringify(tokens, null, 2)}\n`);
}

function writeExports() {
  const module = join(buildRelease(), "fixture-database.mjs");
  writeFileSync(module, program.databaseModule("./dist/esm/index.js", fixtureFile("models.ts"), { url }));
  const exportTo = (name: string, ...flags: string[]) =>
    execFileSync(process.execPath, [releasedCli(), "export", "--db", module, "--out", join(folder, name), ...flags]);
  exportTo("export.jsonl");
  exportTo("export-decrypted.jsonl", "--decrypt", "hash_accounts", "json_accounts", "hash_logins", "json_logins");
  rmSync(module);
}
