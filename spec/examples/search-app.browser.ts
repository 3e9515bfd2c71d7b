// Needs Chromium or Chrome, so it is not part of `npm test`. Run: npm run test:browser
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { serve } from "@hono/node-server";
import { chromium, type Route } from "playwright-core";
import { readCities } from "../../examples/cities/city.js";
import { loadCities } from "../../examples/cities/load.js";
import { createApp } from "../../examples/search-app/app.js";

function findBrowser(): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const found = process.env.BROWSER_BIN ?? onPath.find(existsSync);
  assert(found, "Install Chromium or Chrome, or name it in BROWSER_BIN");
  return found;
}

test("the search page finds as one types, highlights, filters, sorts and pages", async (context) => {
  const trap = {
    id: "trap",
    name: "<img src=x onerror=alert(1)> Xyzzy",
    country: "GB",
    population: 1,
    location: { longitude: 0, latitude: 0 },
  };
  const cities = [...readCities().filter(({ population }) => population > 50_000), trap];
  const { db, stop } = await loadCities(cities);
  const server = serve({ fetch: createApp(db).fetch, hostname: "127.0.0.1", port: 0 });
  context.after(() => stop().finally(() => server.close()));
  await once(server, "listening");
  const browser = await chromium.launch({ executablePath: findBrowser() });
  context.after(() => browser.close());

  const page = await browser.newPage();
  const errors: unknown[] = [];
  page.on("pageerror", (error) => errors.push(error));
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  await page.goto(address);
  const names = () => page.locator("tbody td:first-child").allTextContents();
  const until = (total: number, pageNumber: number) =>
    page.getByText(`${total.toLocaleString("en")} found, page ${pageNumber}`, { exact: true }).waitFor();
  const box = page.getByLabel("City name");
  const marks = () => page.locator("mark").allTextContents();
  await until(cities.length, 1);

  await box.pressSequentially("sao pualo");
  await page.locator("tbody tr:only-child", { hasText: "São Paulo" }).locator("mark", { hasText: "Paulo" }).waitFor();
  assert.deepEqual(await marks(), ["São", "Paulo"]);

  // The answer to the first text is held back until that to the second is on show.
  const isEarlier = (url: URL) => url.searchParams.get("q") === "london";
  const held = new Promise<Route>((resolve) => page.route(isEarlier, resolve));
  await box.fill("london");
  const late = await held;
  const response = await late.fetch();
  await box.fill("reykjav");
  await page.getByRole("cell", { name: "Reykjavík" }).waitFor();
  await late.fulfill({ response });
  // A further round trip gives the page the time to show it, if it would.
  await page.evaluate('fetch("/api/cities?q=leeds").then((reply) => reply.text())');
  assert.deepEqual(await names(), ["Reykjavík"]);

  await box.fill("(");
  await until(cities.length, 1);

  const sans = cities
    .filter(({ name }) => /(?<!\p{L})san/iu.test(name.normalize("NFD").replace(/\p{M}/gu, "")))
    .sort((a, b) => b.population - a.population);
  // Whole words come before longer ones, and the larger cities first among them.
  const whole = sans.map(({ name }) => name).filter((name) => /(^|[ -])San([ -]|$)/.test(name));
  await box.fill("SAN");
  await until(sans.length, 1);
  assert.deepEqual(await names(), whole.slice(0, 10));
  assert.deepEqual([...new Set(await marks())], ["San"]);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });

  await page.getByRole("button", { name: "Next" }).click();
  await until(sans.length, 2);
  assert.deepEqual(await names(), whole.slice(10, 20));

  const american = sans
    .filter(({ country }) => country === "US")
    .map(({ name }) => name)
    .sort();
  await page.getByRole("button", { name: `United States (${american.length})` }).click();
  await until(american.length, 1);
  await page.getByLabel("Order").selectOption("name");
  await page.getByRole("button", { name: "Next" }).click();
  await until(american.length, 2);
  assert.deepEqual(await names(), american.slice(10, 20));
  await page.getByRole("button", { name: "Previous" }).click();
  await until(american.length, 1);
  assert.deepEqual(await names(), american.slice(0, 10));

  await box.fill("<img xyzzy (");
  await until(1, 1);
  assert.deepEqual([await names(), await page.locator("img").count(), errors], [[trap.name], 0, []]);
  assert.equal((await fetch(`${address}/api/cities?after=nonsense`)).status, 400);
});
