import { z } from "zod";

/** A place on Earth, in degrees. */
export interface GeoPoint {
  longitude: number;
  latitude: number;
}

/** The geohash that Redis uses ends here, short of the poles. */
export const MAX_INDEXED_LATITUDE = 85.05112878;

/** Polygon conditions compare positions to 12 decimals, as whole numbers, which every server keeps exactly. */
export const GRID_STEPS_PER_DEGREE = 1e12;

export function onGrid({ longitude, latitude }: GeoPoint): GeoPoint {
  // Adding zero turns -0 into 0.
  const toSteps = (degrees: number): number => Math.round(degrees * GRID_STEPS_PER_DEGREE) + 0;
  return { longitude: toSteps(longitude), latitude: toSteps(latitude) };
}

// The mark sits on a member because `.describe()` and `.refine()` copy the object schema but share its members.
const LONGITUDE = Symbol.for("redis-zod-om.longitude");

/**
 * A schema for `{ longitude, latitude }`. Index it to query with `within`.
 *
 * @example z.object({ location: geoPoint() })
 */
export function geoPoint(): z.ZodObject<{ longitude: z.ZodNumber; latitude: z.ZodNumber }> {
  const longitude = Object.assign(z.number().min(-180).max(180), { [LONGITUDE]: true });
  return z.object({ longitude: longitude as z.ZodNumber, latitude: z.number().min(-90).max(90) });
}

export function isGeoPointShape(shape: z.core.$ZodShape): boolean {
  return Object.keys(shape).length === 2 && "latitude" in shape && LONGITUDE in (shape.longitude ?? {});
}
