// A tour on real data. Run: npm start, or on Valkey with the plain engine: npm start -- --valkey
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import type { Query } from "redis-zod-om";
import { type City, type CityHash, readCities } from "./city.js";
import { loadCities } from "./load.js";

const { valkey } = parseArgs({ options: { valkey: { type: "boolean" } } }).values;

async function show(
  title: string,
  query: Query<typeof City | typeof CityHash>,
  { isOneCommand = true } = {},
): Promise<void> {
  const start = performance.now();
  const { items, total } = await query.page(0, 5);
  console.log(`\n${title}: ${total.toLocaleString("en")} matches in ${(performance.now() - start).toFixed(1)} ms`);
  // The plain engine sends a script, which is too long to show.
  if (isOneCommand && !valkey) {
    const command = query.limit(5).toCommand();
    console.log(`  ${command.map((word) => (/^[\w.:-]+$/.test(word) ? word : `'${word}'`)).join(" ")}`);
  }
  for (const { name, country, population } of items) {
    console.log(`  ${population.toLocaleString("en").padStart(12)}  ${country}  ${name}`);
  }
}

const { db, stop } = await loadCities(readCities(), { valkey });
try {
  const paris = { longitude: 2.3488, latitude: 48.8534 };
  await show("Tag: the largest in Japan", db.cities.find({ country: "JP" }).sortBy("population", "desc"));
  await show(
    "Range: one to two million people",
    db.cities.find((c) => c.population.between(1e6, 2e6)).sortBy("population"),
  );
  await show('Text: "springs", stemmed', db.cities.find((c) => c.name.matches("springs")).sortBy("population", "desc"));
  await show(
    'Search: "sao pualo", unaccented and mistyped',
    db.cities.find().search("sao pualo", { prefer: "population" }),
    { isOneCommand: false },
  );
  await show(
    "Radius: within 50 km of Paris",
    db.cities.find((c) => c.location.within(paris, 50, "km")).sortBy("population", "desc"),
  );

  console.log("\nExpiry: a city that lasts one second");
  const { id } = await db.cities.save(
    { name: "Brigadoon", country: "GB", population: 99, location: { longitude: -4.5, latitude: 57 } },
    { ttl: 1 },
  );
  const search = db.cities.find((c) => c.name.matches("brigadoon"));
  console.log(`  now:   ttl ${await db.cities.ttl(id)} s, matches ${await search.count()}`);
  await sleep(1100);
  console.log(`  later: get ${await db.cities.get(id)}, matches ${await search.count()}`);
} finally {
  await stop();
}
