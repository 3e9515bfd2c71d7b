// The collections of the relevance benchmark.
import { readFileSync } from "node:fs";
import { HashModel, JsonModel, type Repository } from "redis-zod-om";
import { z } from "zod";
import { readCities } from "./city-queries.js";

const schema = z.object({ name: z.string(), popularity: z.int() });
// A name has no other forms: with stemming, "Langely" would find Lạng Sơn before Langley.
const index = { name: { text: true, stem: false }, popularity: { sortable: true } } as const;

export const NAMED_MODELS = {
  json: new JsonModel("named", schema, { index }),
  hash: new HashModel("named", schema, { index }) as unknown as JsonModel<typeof schema, { index: typeof index }>,
};

export type Named = z.output<typeof schema> & { id: string };
export type NamedRepository = Repository<typeof NAMED_MODELS.json>;

export interface Collection {
  readonly title: string;
  readonly documents: readonly Named[];
  /** The documents whose names are typed. */
  readonly sought: readonly Named[];
}

/** The films of vega-datasets, with their votes on IMDb. A title such as 1776 is a number there. */
function readFilms(): Named[] {
  const file = new URL("../node_modules/vega-datasets/data/movies.json", import.meta.url);
  const films: { Title: string | number | null; "IMDB Votes": number | null }[] = JSON.parse(
    readFileSync(file, "utf8"),
  );
  return films.flatMap(({ Title: title, "IMDB Votes": votes }, at) =>
    title === null ? [] : [{ id: String(at), name: String(title), popularity: votes ?? 0 }],
  );
}

export function readCollections(): Record<string, Collection> {
  const cities = readCities().map(({ id, name, population }) => ({ id, name, popularity: population }));
  const large = cities.filter(({ popularity }) => popularity > 15_000);
  const films = readFilms();
  return {
    large: { title: "Cities over 15,000 people", documents: large, sought: large },
    films: { title: "Films", documents: films, sought: films },
    all: { title: "The large cities among all cities", documents: cities, sought: large },
  };
}
