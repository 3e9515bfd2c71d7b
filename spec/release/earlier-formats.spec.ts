// Format 2 has shortcuts under today's names, but made from words with their accents. Format 3 has today's documents.
import { expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { checkDocuments } from "../../lib/tools.js";
import { collect, connectionOptions, idsOf, oneSlotNamespace } from "../support/database.js";
import { current } from "./current-build.js";
import { type Build, FORMAT_COMMITS, loadReleased } from "./released-build.js";

const builds = { 2: await loadReleased(FORMAT_COMMITS[2]), 3: await loadReleased(FORMAT_COMMITS[3]) };
const schema = z.object({ title: z.string(), owner: z.string(), tags: z.array(z.string()) });
const index = { title: { text: true }, owner: { caseSensitive: false, patterns: true }, tags: true } as const;
const ROWS = [
  { id: "a", title: "Évry-Courcouronnes", owner: "Zoe\u0308", tags: [] },
  { id: "b", title: "Leeds", owner: "Zoey", tags: ["x"] },
];

const CASES = ([2, 3] as const).flatMap((format) =>
  ["hash", "json"].flatMap((kind) => ["before", "after"].map((when) => [format, kind, when] as const)),
);

it.each(CASES)("reads and queries format %i %s documents %s migrate()", async (format, kind, when) => {
  const namespace = oneSlotNamespace();
  function start(build: Build) {
    const Model = kind === "json" ? build.JsonModel : (build.HashModel as unknown as Build["JsonModel"]);
    return build.createDatabase({
      ...connectionOptions,
      namespace,
      models: { docs: new Model("doc", schema, { index }) },
    });
  }
  await using old = start(builds[format]);
  await old.migrate();
  await old.docs.saveMany(ROWS);

  await using db = start(current);
  if (when === "after") await db.migrate();
  const all = db.docs.find().maxScanned(when === "after" ? 0 : Number.POSITIVE_INFINITY);
  expect(await db.docs.getMany(["a", "b"])).toEqual(ROWS);
  for (const query of [
    all.where((c) => c.title.matchesPrefix("e")),
    all.where((c) => c.owner.endsWith("o\u00eb")),
    all.where((c) => c.tags.isEmpty()),
    all.search("evrycourcouronnes"),
  ])
    expect([await query.count(), idsOf(await query.all())]).toEqual([1, ["a"]]);
  const checked = await collect(checkDocuments(internalsOf(db).stores.get("docs")!));
  expect(checked.flatMap(({ bad }) => bad)).toEqual([]);
});
