import { HashModel, JsonModel } from "redis-zod-om";
import { beforeAll, describe, expect, it } from "vitest";
import { z } from "zod";
import { database, ownServer } from "../connection/servers.js";

const schema = z.object({ title: z.string(), votes: z.int() });
const index = { title: { text: true }, votes: { sortable: true } } as const;
const json = new JsonModel("film", schema, { index });
const hash = new HashModel("film", schema, { index }) as unknown as typeof json;
const { url } = await ownServer();

// The client ranks a few matches, and the server many.
describe.each([
  { model: json, kind: "json", sequels: 3 },
  { model: json, kind: "json", sequels: 150 },
  { model: hash, kind: "hash", sequels: 3 },
  { model: hash, kind: "hash", sequels: 150 },
])("a compound with $sequels more popular sequels, as $kind", ({ model, kind, sequels }) => {
  const db = database({ models: { films: model }, url, namespace: `${kind}${sequels}` });
  const firstFor = async (text: string) => (await db.films.find().search(text, { prefer: "votes" }).first())?.title;

  beforeAll(async () => {
    await db.migrate();
    const later = Array.from({ length: sequels }, (_, at) => [`Spider-Man ${at + 2}`, `Iron X-Wing Pilot ${at + 2}`]);
    const titles = ["Spider", "Spider-Man", "Iron X-Wing Pilot", ...later.flat()];
    await db.films.saveMany(titles.map((title, votes) => ({ title, votes })));
  });

  it.each(["spiderm", "spiderma", "spiderman", "spidermna", "spider-m"])("is all that %s says", async (text) => {
    expect(await firstFor(text)).toBe("Spider-Man");
  });

  it("is exact when a word before the last is a join, and one typo from a part of it", async () => {
    expect(await firstFor("iron xwing pil")).toBe("Iron X-Wing Pilot");
  });

  it.each(["spider", "spide", "spidr", "spdier"])("is more than %s says", async (text) => {
    expect(await firstFor(text)).toBe("Spider");
  });
});
