import { z } from "zod";
import { type GeoPoint, geoPoint } from "./geo-point.js";

const CORNER = Symbol.for("redis-zod-om.corner");
const FINEST_LEVEL = 20;

/**
 * A schema for an area, as three or more corners in order. Index it to query with `containsPoint`.
 *
 * @example z.object({ deliveryZone: geoPolygon() })
 */
export function geoPolygon(): z.ZodArray<ReturnType<typeof geoPoint>> {
  const corner: ReturnType<typeof geoPoint> = Object.assign(geoPoint(), { [CORNER]: true });
  return z.array(corner).min(3);
}

export const isCorner = (element: object): boolean => CORNER in element;

/** Edges are straight lines in longitude and latitude. A point on an edge is inside. */
export function polygonContains(corners: readonly GeoPoint[], { longitude: x, latitude: y }: GeoPoint): boolean {
  let isInside = false;
  for (const [index, { longitude: x1, latitude: y1 }] of corners.entries()) {
    const { longitude: x2, latitude: y2 } = corners.at(index - 1) as GeoPoint;
    const side = (x2 - x1) * (y - y1) - (y2 - y1) * (x - x1);
    if (side === 0 && (x - x1) * (x - x2) <= 0 && (y - y1) * (y - y2) <= 0) return true;
    if (y1 > y !== y2 > y && side > 0 === y2 > y1) isInside = !isInside;
  }
  return isInside;
}

/** The south-west and north-east corners of the box around a polygon. */
export function boundsOf(corners: readonly GeoPoint[]): [GeoPoint, GeoPoint] {
  const extreme = (pick: (a: number, b: number) => number): GeoPoint =>
    corners.reduce((a, b) => ({ longitude: pick(a.longitude, b.longitude), latitude: pick(a.latitude, b.latitude) }));
  return [extreme(Math.min), extreme(Math.max)];
}

function cellAt(level: number, longitude: number, latitude: number): string {
  const size = 360 / 2 ** level;
  return `c${level}_${Math.floor((longitude + 180) / size)}_${Math.floor((latitude + 90) / size)}`;
}

/** At most four grid cells that cover a polygon, from the finest grid whose cells are larger than it. */
export function cellsCovering(corners: readonly GeoPoint[]): string[] {
  const [low, high] = boundsOf(corners);
  const span = Math.max(high.longitude - low.longitude, high.latitude - low.latitude);
  const level = Math.max(0, Math.min(FINEST_LEVEL, Math.floor(Math.log2(359 / span))));
  return [...new Set([low, high].flatMap((x) => [low, high].map((y) => cellAt(level, x.longitude, y.latitude))))];
}

/** The point's cell in every grid. A polygon that contains the point is indexed under one of them. */
export function cellsAround({ longitude, latitude }: GeoPoint): string[] {
  return Array.from({ length: FINEST_LEVEL + 1 }, (_, level) => cellAt(level, longitude, latitude));
}
