import { geoPoint, geoPolygon, not } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { idsOf, KINDS, range, setUp, sortedIds } from "../support/database.js";

const point = (longitude: number, latitude: number) => ({ longitude, latitude });
const polygon = (...pairs: [number, number][]) => pairs.map((pair) => point(...pair));
// One degree of a great circle, on the sphere that Redis uses.
const DEGREE_KM = (6372.797560856 * Math.PI) / 180;

describe.each(KINDS)("places in $kind documents", ({ Model }) => {
  const Place = new Model("place", z.object({ at: geoPoint().optional(), zone: geoPolygon().optional() }), {
    index: { at: true, zone: true },
  });

  it("can be sorted by distance, with the distance in the result", async () => {
    const { docs } = await setUp(Place);
    await docs.saveMany([
      { id: "none" },
      { id: "far", at: point(0, 3) },
      { id: "near", at: point(-1, 0) },
      { id: "mid", at: point(2, 0) },
    ]);
    const query = docs.find().sortByDistance("at", point(0, 0));
    const rows = await query.select().withDistance("at", point(0, 0), "km").all();
    expect(rows).toEqual([
      ...["near", "mid", "far"].map((id, n) => ({
        document: { id },
        distance: expect.closeTo((n + 1) * DEGREE_KM, 6),
      })),
      { document: { id: "none" }, distance: null },
    ]);
    expect(idsOf((await query.pageAfter((await query.pageAfter(undefined, 1)).next!, 2)).items)).toEqual([
      "mid",
      "far",
    ]);
    const furthest = docs.find((c) => c.at.within(point(0, 0), 250, "km")).sortByDistance("at", point(0, 0), "desc");
    expect(idsOf(await furthest.all())).toEqual(["mid", "near"]);
  });

  it.each([0.001, 1, 8])("can be found inside a concave polygon (scale %d)", async (scale) => {
    const { docs } = await setUp(Place);
    const grid = range(100).map((n) => ({ id: `${n}`, x: n % 10, y: Math.floor(n / 10) }));
    await docs.saveMany(grid.map(({ id, x, y }) => ({ id, at: point(x * scale, y * scale) })));
    const ell = polygon([1, 1], [7, 1], [7, 3], [3, 3], [3, 8], [1, 8]).map(({ longitude, latitude }) =>
      point(longitude * scale, latitude * scale),
    );
    const inside = idsOf(grid.filter(({ x, y }) => x >= 1 && y >= 1 && ((x <= 7 && y <= 3) || (x <= 3 && y <= 8))));
    expect(await sortedIds(docs.find((c) => c.at.withinPolygon(ell)))).toEqual(inside.sort());
    expect(await docs.find((c) => not(c.at.withinPolygon(ell))).count()).toBe(100 - inside.length);
  });

  it("can be polygons, found by a point that they contain", async () => {
    const { docs } = await setUp(Place);
    const zones = {
      world: polygon([-180, -90], [180, -90], [180, 90], [-180, 90]),
      triangle: polygon([-1, -1], [1, -1], [-1, 1]),
      tiny: polygon([-1e-6, -1e-6], [1e-6, -1e-6], [0, 1e-6]),
    };
    await docs.saveMany([{ id: "none" }, ...Object.entries(zones).map(([id, zone]) => ({ id, zone }))]);
    const around = (longitude: number, latitude: number) =>
      sortedIds(docs.find((c) => c.zone.containsPoint(point(longitude, latitude))));
    expect(await around(0, 0)).toEqual(["tiny", "triangle", "world"]);
    expect([await around(-0.9, 0.8), await around(0.5, 0.5), await around(180, 90)]).toEqual([
      ["triangle", "world"],
      ["world"],
      ["world"],
    ]);
    expect((await docs.get("tiny"))?.zone).toEqual(zones.tiny);
  });
});
