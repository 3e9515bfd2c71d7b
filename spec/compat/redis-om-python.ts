// Needs Python with `pip install "redis-om>=1,<2"`, so it is not part of `npm test`. Run: npm run test:python
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { createDatabase, geoPoint, HashModel, JsonModel } from "redis-zod-om";
import { startServer } from "redis-zod-om/testing";
import { z } from "zod";

const flat = z.object({
  name: z.string(),
  age: z.int(),
  active: z.boolean(),
  joined: z.date(),
  home: geoPoint(),
  note: z.string().optional(),
});
const nested = flat.extend({ visits: z.array(z.object({ at: z.date() })) });
const index = { name: true, age: true, active: true, joined: true, home: true, note: true } as const;
const compat = (model: string) => ({ with: "python", prefix: `app:${model}:`, fields: { name: "full_name" } }) as const;

test("documents pass both ways between this library and Redis OM Python", async (context) => {
  const server = await startServer({ args: [] });
  const models = {
    flat: new HashModel("flat", flat, { index, compat: compat("flat") }),
    nested: new JsonModel("nested", nested, { index: { ...index, "visits.at": true }, compat: compat("nested") }),
  };
  const db = createDatabase({ models, url: server.url });
  context.after(() => db.close().finally(server.stop));
  const peer = fileURLToPath(new URL("redis_om_peer.py", import.meta.url));
  const python = (mode: string) =>
    execFileSync(process.env.PYTHON ?? "python3", [peer, mode, "app"], {
      env: { ...process.env, REDIS_OM_URL: server.url },
    });

  python("write");
  await db.migrate();
  const joined = new Date("2024-01-02T03:04:05.679Z");
  const ann = { id: "ann", name: "Ann", age: 38, active: true, joined, home: { longitude: -1.5, latitude: 53.8 } };
  const example = { name: "Ann", active: true, joined, note: null };
  assert.deepEqual(
    await db.flat
      .find(example)
      .where((c) => c.home.within(ann.home, 1, "km"))
      .all(),
    [ann],
  );
  assert.deepEqual(await db.nested.find({ ...example, "visits.at": joined }).all(), [
    { ...ann, visits: [{ at: joined }] },
  ]);

  const later = new Date("2025-06-07T08:09:10.123Z");
  const bo = { ...ann, id: "bo", name: "Bo", age: 50, active: false, joined: later, note: "new" };
  await db.flat.save(bo);
  await db.nested.save({ ...bo, visits: [{ at: later }] });
  await Promise.all([db.flat.increment("ann", "age"), db.nested.increment("ann", "age")]);
  const expected = (dates: number) => [
    ["ann", "Ann", 39, true, null, 53.8, Array(dates).fill(1704164645.678901)],
    ["bo", "Bo", 50, false, "new", 53.8, Array(dates).fill(later.getTime() / 1000)],
  ];
  assert.deepEqual(JSON.parse(python("read").toString()), [expected(1), expected(2)]);
});
