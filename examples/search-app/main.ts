// A search page over the world's cities. Run: npm run example
import { serve } from "@hono/node-server";
import { readCities } from "../cities/city.js";
import { loadCities } from "../cities/load.js";
import { createApp } from "./app.js";

const { db, stop } = await loadCities(readCities());
const server = serve(
  { fetch: createApp(db).fetch, hostname: "127.0.0.1", port: Number(process.env.PORT ?? 3000) },
  ({ port }) => console.log(`Open http://127.0.0.1:${port} and press Ctrl-C to stop.`),
);

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    server.close();
    stop().finally(() => process.exit());
  });
}
