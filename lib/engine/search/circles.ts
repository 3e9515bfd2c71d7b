import { type Circle, distanceBetween, EARTH_RADIUS_METERS, toRadians } from "../../model/distance.js";
import { type GeoPoint, MAX_INDEXED_LATITUDE } from "../../model/geo-point.js";
import { boundsOf } from "../../model/polygon.js";

/** A circle that holds a polygon, with a little to spare for the geohash's rounding. */
export function circleAround(corners: readonly GeoPoint[]): Circle {
  const [low, high] = boundsOf(corners);
  const center = { longitude: (low.longitude + high.longitude) / 2, latitude: (low.latitude + high.latitude) / 2 };
  return { center, meters: Math.max(distanceBetween(center, low), distanceBetween(center, high)) * 1.01 + 1 };
}

/**
 * The radius to search with, so as to find every point within `meters`, or nothing if no radius is sure to.
 * The server takes a circle to be narrower than it is, and skips a geohash cell that only the difference reaches.
 */
export function safeRadius(center: GeoPoint, meters: number): number | undefined {
  const latitude = toRadians(center.latitude);
  for (let radius = meters; ; radius *= 1.05) {
    const angle = radius / EARTH_RADIUS_METERS;
    if (Math.abs(center.latitude) > MAX_INDEXED_LATITUDE || angle > (Math.PI / 2 - Math.abs(latitude)) / 4)
      return undefined;
    // Both are half-widths, as fractions of the whole way round.
    const assumed = angle / Math.cos(latitude) / (2 * Math.PI);
    const actual = Math.asin(Math.sin(angle) / Math.cos(latitude)) / (2 * Math.PI);
    const cell = 2 ** Math.floor(Math.log2(assumed / 2));
    const cellAt = (offset: number): number => Math.floor(((center.longitude + 180) / 360 + offset) / cell);
    if (cellAt(assumed) === cellAt(actual) && cellAt(-assumed) === cellAt(-actual)) return radius;
  }
}
