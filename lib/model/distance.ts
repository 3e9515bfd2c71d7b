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

export interface Circle {
  readonly center: GeoPoint;
  readonly meters: number;
}

/** The south-west and north-east corners of a box around a circle. Its longitudes may run past ±180. */
export function boxAround({ center, meters }: Circle): [GeoPoint, GeoPoint] {
  // The metre is for the geohash's rounding.
  const angle = (meters + 1) / EARTH_RADIUS_METERS;
  const latitude = toRadians(center.latitude);
  const holdsPole = angle + Math.abs(latitude) >= Math.PI / 2;
  const width = holdsPole ? 180 : toDegrees(Math.asin(Math.sin(angle) / Math.cos(latitude)));
  const height = toDegrees(angle);
  return [
    { longitude: center.longitude - width, latitude: Math.max(-90, center.latitude - height) },
    { longitude: center.longitude + width, latitude: Math.min(90, center.latitude + height) },
  ];
}

const toDegrees = (radians: number): number => (radians * 180) / Math.PI;
