import { type GeoPoint, MAX_INDEXED_LATITUDE } from "./geo-point.js";

export const EARTH_RADIUS_METERS = 6_372_797.560856;
export const GEOHASH_CELLS: number = 2 ** 26;

export const toRadians = (degrees: number): number => (degrees * Math.PI) / 180;

/** Metres along the surface of the sphere that Redis takes the Earth for. */
export function distanceBetween(from: GeoPoint, to: GeoPoint): number {
  const north = Math.sin(toRadians(to.latitude - from.latitude) / 2);
  const east = Math.sin(toRadians(to.longitude - from.longitude) / 2);
  const squared = north ** 2 + Math.cos(toRadians(from.latitude)) * Math.cos(toRadians(to.latitude)) * east ** 2;
  return 2 * EARTH_RADIUS_METERS * Math.asin(Math.min(1, Math.sqrt(squared)));
}

function cellCenter(degrees: number, limit: number): number {
  const cell = Math.min(GEOHASH_CELLS - 1, Math.floor(((degrees + limit) / (2 * limit)) * GEOHASH_CELLS));
  return ((cell + 0.5) / GEOHASH_CELLS) * 2 * limit - limit;
}

/** The distance as the index sees it: to the centre of the point's geohash cell, at most 0.4 m away. */
export function indexedDistance(center: GeoPoint, { longitude, latitude }: GeoPoint): number {
  return distanceBetween(center, {
    longitude: cellCenter(longitude, 180),
    latitude: cellCenter(latitude, MAX_INDEXED_LATITUDE),
  });
}
