// It lies here to be run on node-redis 5 too, whose own reading of a double can be a digit out.
import { JsonModel } from "redis-zod-om";
import { expect, it } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { readExactJson } from "../../lib/storage/exact-floats.js";
import { setUp } from "../support/database.js";

it("alters no float that is read a second time, with all its digits", async () => {
  const floats = z.array(z.number());
  const { db, docs, keyOf } = await setUp(new JsonModel("row", z.object({ decimals: floats, packed: floats })));
  const fields = { decimals: [0.1, 0.3, 0.7, 19.99], packed: [473.75, 133.5] };
  await docs.save({ id: "a", ...fields });
  expect(await docs.get("a")).toEqual({ id: "a", ...fields });
  const texts = await readExactJson(internalsOf(db).connection, keyOf("a"));
  expect(JSON.parse(texts!.exact)).toMatchObject(fields);
});
