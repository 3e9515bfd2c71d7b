import { describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, KINDS, range, redis, setUp } from "../support/database.js";

const names = (count: number) => range(count).map((at) => `f${at}`);
const each = (count: number, value: (at: number) => unknown) =>
  Object.fromEntries(names(count).map((name, at) => [name, value(at)]));

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  const wide = (count: number, schema: z.ZodType, index: (at: number) => unknown): any =>
    new Model("wide", z.object(each(count, () => schema) as never), { index: each(count, index) } as never);
  const docsOf = async (model: any): Promise<any> => (await setUp(model)).docs;

  it("sorts by each of 255 sortable and autocomplete fields", async () => {
    const docs = await docsOf(wide(255, z.string(), (at) => (at < 5 ? { autocomplete: true } : { sortable: true })));
    for (const id of ["b", "c", "a"]) await docs.save({ id, ...each(255, () => id) });
    const orders = await Promise.all(names(255).map(async (name) => idsOf(await docs.find().sortBy(name).all())));
    expect(new Set(orders.map(String))).toEqual(new Set(["a,b,c"]));
  });

  it.each([{ sortable: true }, { autocomplete: true }])("sorts by a 256th field with %o, or refuses", async (last) => {
    const migrating = docsOf(wide(256, z.string(), (at) => (at < 255 ? { sortable: true } : last)));
    if (/redis_version:7\./.test(await redis("INFO", "server")))
      return expect(migrating).rejects.toThrow(
        "256 sortable or autocomplete fields, and this server can sort by at most 255",
      );
    const docs = await migrating;
    for (const id of ["b", "c", "a"]) await docs.save({ id, ...each(256, () => id) });
    const orders = await Promise.all(names(256).map(async (name) => idsOf(await docs.find().sortBy(name).all())));
    expect(new Set(orders.map(String))).toEqual(new Set(["a,b,c"]));
  });

  it("tells 128 text fields apart, and names the limit for more", async () => {
    const docs = await docsOf(wide(128, z.string(), (at) => ({ text: true, stem: at % 2 === 0 })));
    await docs.save(each(128, (at) => `word${at}x`));
    const count = (name: string, at: number) => docs.find((c: any) => c[name].matches(`word${at % 128}x`)).count();
    expect(await Promise.all(names(128).map((name, at) => count(name, at)))).toEqual(Array(128).fill(1));
    for (const shift of [1, 32, 64])
      expect(await Promise.all(names(128).map((name, at) => count(name, at + shift)))).toEqual(Array(128).fill(0));
    const tooMany = wide(128, z.string(), (at) => ({ text: true, autocomplete: at === 0 }));
    await expect(docsOf(tooMany)).rejects.toThrow("limited to 128 TEXT fields");
  });

  it("stems and sounds out each of 128 text fields", async () => {
    const docs = await docsOf(wide(128, z.string(), () => ({ text: true, phonetic: "en" })));
    await docs.save(each(128, () => "Smith roasted"));
    const counts = names(128).map((name) => docs.find((c: any) => c[name].matches("smyth roasting")).count());
    expect(await Promise.all(counts)).toEqual(Array(128).fill(1));
  });

  it("filters, sorts and groups by a full index, and names the limit for more", async () => {
    // A hash index has one attribute of the library's own.
    const most = kind === "hash" ? 1023 : 1024;
    const last = `f${most - 1}`;
    const docs = await docsOf(wide(most, z.int(), () => true));
    for (const rank of [1, 2, 0]) await docs.save({ id: `${2 - rank}`, ...each(most, () => 0), [last]: rank });
    expect(idsOf(await docs.find({ [last]: 2 }).all())).toEqual(["0"]);
    for (const count of [7, 8, 9, most]) {
      const keys = names(most).slice(-count);
      const sorted = keys.reduce((query, name) => query.sortBy(name), docs.find());
      expect(idsOf(await sorted.all())).toEqual(["2", "1", "0"]);
      const groups = await docs
        .find()
        .groupBy(...keys)
        .aggregate((a: any) => ({ size: a.count() }))
        .all();
      expect(groups).toMatchObject([0, 1, 2].map((rank) => ({ [last]: rank, size: 1 })));
    }
    await expect(docsOf(wide(most + 1, z.int(), () => true))).rejects.toThrow("limited to 1024 fields");
  });
});
