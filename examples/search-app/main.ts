// Search and edit the cities of one country, and see the changes of other tabs as they happen. Run: npm run example
import { serve } from "@hono/node-server";
import { startServer } from "redis-zod-om/testing";
import { CREDIT, readCities } from "../cities/city.js";
import { createApp } from "./app.js";
import { openAtlas } from "./db.js";

// With `args`, the server is always a new one. It ends with this process, and keeps nothing.
const { url } = await startServer({ args: [] });
const db = openAtlas(url);
await db.migrate();

console.log(`${CREDIT}. Loading…`);
const cities = readCities().filter(({ population }) => population > 15_000);
await db.cities.saveMany(cities.map(({ id, name, country, population }) => ({ id, name, country, population })));

serve({ fetch: createApp(db).fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) }, ({ port }) =>
  console.log(`Open http://127.0.0.1:${port} in two tabs, and press Ctrl-C to stop.`),
);
