// Needs Chromium or Chrome, so it is not part of `npm test`. Run: npm run test:browser
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { after, type TestContext, test } from "node:test";
import { serve } from "@hono/node-server";
import { chromium, type Page, type Route } from "playwright-core";
import { createClient } from "redis";
import { startServer } from "redis-zod-om/testing";
import { readCities } from "../../examples/cities/city.js";
import { createApp } from "../../examples/search-app/app.js";
import { openAtlas } from "../../examples/search-app/db.js";

function findBrowser(): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = process.env.BROWSER_BIN ?? onPath.find(existsSync);
  assert(found, "Install Chromium or Chrome, or name it in BROWSER_BIN");
  return found;
}

const TRAP = "<img src=x onerror=alert(1)> Xyzzy";
const cities = readCities()
  .filter(({ country, population }) => ["BR", "GB", "IE", "IS", "NZ"].includes(country) && population > 30_000)
  .map(({ id, name, country, population }) => ({ id, name, country, population }))
  .sort((a, b) => b.population - a.population);
const citiesOf = (code: string) => cities.filter(({ country }) => country === code);

const browser = await chromium.launch({ executablePath: findBrowser() });
const redis = await startServer({ args: [] });
const admin = await createClient({ url: redis.url }).connect();
const db = openAtlas(redis.url);
await db.migrate();
await db.cities.saveMany(cities);

const app = createApp(db);
/** Requests for changes wait for this, so that a test can keep a tab offline. */
let online: Promise<void> = Promise.resolve();
const streams = new Set<ServerResponse>();
const server = serve({
  hostname: "127.0.0.1",
  port: 0,
  async fetch(request, { outgoing }) {
    if (request.url.endsWith("/changes")) {
      await online;
      streams.add(outgoing as ServerResponse);
    }
    return app.fetch(request);
  },
}) as Server;
await once(server, "listening");
const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

after(async () => {
  await browser.close();
  server.close().closeAllConnections();
  admin.destroy();
  await db.close();
  await redis.stop();
});

async function openTab(context: TestContext, path: string): Promise<Page> {
  const page = await browser.newPage();
  const errors: unknown[] = [];
  page.on("pageerror", (error) => errors.push(error));
  context.after(() => page.close().then(() => assert.deepEqual(errors, [])));
  await page.goto(address + path);
  await shows(page, "(live)");
  return page;
}

async function whileOffline(page: Page, work: () => Promise<unknown>): Promise<void> {
  let reconnect = () => {};
  online = new Promise((resolve) => (reconnect = resolve));
  for (const stream of streams) stream.destroy();
  await shows(page, "(offline)");
  await work().finally(reconnect);
}

const shows = (page: Page, text: string) => page.getByText(text, { exact: true }).waitFor();
const found = (page: Page, total: number, pageNumber = 1) => shows(page, `${total} found, page ${pageNumber}`);
const names = (page: Page) => page.locator("tbody td:first-child").allTextContents();
const changes = (page: Page) => page.locator("#changes li").allTextContents();
const rowOf = (page: Page, name: string) => page.locator("tbody tr", { hasText: name });

async function save(page: Page, name: string, population: number): Promise<void> {
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Population").fill(String(population));
  await page.getByRole("button", { name: "Save" }).click();
  await page.waitForFunction('document.querySelector("#editor input").value === ""');
}

test("finds as one types, highlights, and stays in its country", async (context) => {
  const page = await openTab(context, "/BR");
  const box = page.getByLabel("Search");
  await found(page, citiesOf("BR").length);

  await box.pressSequentially("sao pualo");
  await page.locator("tbody tr:first-child", { hasText: "São Paulo" }).locator("mark", { hasText: "Paulo" }).waitFor();
  assert.deepEqual(await page.locator("tbody tr:first-child mark").allTextContents(), ["São", "Paulo"]);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });

  // The answer to the first text is held back until that to the second is on show.
  const isEarlier = (url: URL) => url.searchParams.get("q") === "recife";
  const held = new Promise<Route>((resolve) => page.route(isEarlier, resolve));
  await box.fill("recife");
  const late = await held;
  const response = await late.fetch();
  await box.fill("florianopol");
  await page.getByRole("cell", { name: "Florianópolis" }).waitFor();
  await late.fulfill({ response });
  // A further round trip gives the page the time to show it, if it would.
  await page.evaluate('fetch("/api/BR/cities").then((reply) => reply.text())');
  assert.deepEqual(await names(page), ["Florianópolis"]);

  await box.fill("(");
  await found(page, citiesOf("BR").length);
  await box.fill("reykjav");
  await found(page, 0);
  await page.getByLabel("Country").selectOption("Iceland");
  await found(page, citiesOf("IS").length);
  assert.equal((await names(page))[0], "Reykjavík");
});

test("keeps filters, order and page in the address bar", async (context) => {
  const page = await openTab(context, "/");
  const large = citiesOf("GB").filter(({ population }) => population >= 250_000);
  const ascending = large.map(({ name }) => name).reverse();
  await page.getByLabel("Order").selectOption("Smallest first");
  await page.getByLabel("At least").fill("250000");
  await found(page, large.length);
  await page.getByRole("button", { name: "Next" }).click();
  await found(page, large.length, 2);
  assert.equal(decodeURI(page.url()), `${address}/GB?sort=population&population[gte]=250000&page=2`);

  await page.reload();
  await found(page, large.length, 2);
  assert.deepEqual(await names(page), ascending.slice(10, 20));
  assert.equal(await page.getByLabel("At least").inputValue(), "250000");
  assert.equal(await page.getByLabel("Order").inputValue(), "population");
  await page.getByRole("button", { name: "Previous" }).click();
  await found(page, large.length);
  assert.deepEqual(await names(page), ascending.slice(0, 10));

  await page.goto(`${address}/GB?country=IE`);
  await shows(page, 'The parameter "country" cannot be used. Filter by population');
});

test("shows a change in another tab of the same country, and in none of another", async (context) => {
  const writer = await openTab(context, "/IE");
  const same = await openTab(context, "/IE?q=xyzzy");
  const other = await openTab(context, "/NZ?q=xyzzy");

  await save(writer, TRAP, 9_000_000);
  await found(same, 1);
  assert.deepEqual(await names(same), [TRAP]);

  await rowOf(writer, TRAP).getByRole("button", { name: "Edit" }).click();
  await save(writer, TRAP, 8_000_000);
  await shows(same, "8,000,000");

  await rowOf(writer, TRAP).getByRole("button", { name: "Remove" }).click();
  await found(same, 0);
  await same.getByRole("button", { name: "Undo" }).click();
  await found(same, 1);
  await found(writer, citiesOf("IE").length + 1);
  const history = ["added", "removedUndo", "changed", "added"].map((verb) => `${TRAP} was ${verb}`);
  assert.deepEqual(await changes(same), history);
  for (const page of [writer, same]) assert.equal(await page.locator("img").count(), 0);

  // Changes come in order, so any of Ireland's would have arrived before this one.
  await save(other, "Xyzzy Bay", 1);
  await found(other, 1);
  assert.deepEqual([await names(other), await changes(other)], [["Xyzzy Bay"], ["Xyzzy Bay was added"]]);
});

test("resumes after the last event that it got, or says that it missed some", async (context) => {
  const page = await openTab(context, "/NZ?q=plugh");
  const add = (name: string) => db.cities.save({ name, country: "NZ", population: 1 });
  await add("Plugh One");
  await shows(page, "Plugh One was added");

  await whileOffline(page, () => add("Plugh Two"));
  await shows(page, "Plugh Two was added");
  assert.deepEqual(await changes(page), ["Plugh Two was added", "Plugh One was added"]);

  await whileOffline(page, async () => {
    await add("Plugh Three");
    await add("Plugh Four");
    const [feed] = await admin.keys("*changes*");
    await admin.xTrim(feed!, "MAXLEN", 1);
  });
  await shows(page, "Some changes were missed");
  await found(page, 4);
  await shows(page, "(live)");
  await add("Plugh Five");
  await found(page, 5);
  assert.deepEqual((await changes(page)).slice(0, 2), ["Plugh Five was added", "Some changes were missed"]);
});

test("refuses bad requests, and cities of another country", async () => {
  const london = citiesOf("GB")[0]!;
  const requests: [status: number, method: string, path: string, body?: string][] = [
    [404, "PATCH", `IE/cities/${london.id}`, '{ "population": 1 }'],
    [404, "DELETE", `IE/cities/${london.id}`],
    [404, "POST", `IE/cities/${london.id}/restore`],
    [400, "PATCH", `GB/cities/${london.id}`, '{ "country": "IE" }'],
    [400, "PATCH", `GB/cities/${london.id}`, '{ "population": -1 }'],
    [400, "POST", "GB/cities", "{"],
    [400, "GET", "GB/cities?page=0"],
    [400, "GET", "GB/cities?deletedAt[isNull]=false"],
  ];
  for (const [status, method, path, body] of requests) {
    const headers = { "Content-Type": "application/json" };
    assert.equal((await fetch(`${address}/api/${path}`, { method, headers, body })).status, status, path);
  }
  assert.deepEqual(await db.cities.get(london.id!), { ...london, deletedAt: null });
});
