import { type GeoPoint, MAX_INDEXED_LATITUDE } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import { type Operators, wrong } from "./arguments.js";
import { checked } from "./expression.js";

const METERS_PER: Readonly<Record<string, number>> = { m: 1, km: 1000, mi: 1609.344, ft: 0.3048 };

export function checkPoint(field: IndexedField, point: unknown, maxLatitude = 90): GeoPoint {
  const { longitude, latitude } = (point ?? {}) as GeoPoint;
  const isPoint = typeof longitude === "number" && typeof latitude === "number";
  if (isPoint && Math.abs(longitude) <= 180 && Math.abs(latitude) <= maxLatitude) return { longitude, latitude };
  throw wrong(field, `a point with a longitude within ±180 and a latitude within ±${maxLatitude}`, point);
}

export function metersPer(field: IndexedField, unit: unknown): number {
  if (typeof unit === "string" && Object.hasOwn(METERS_PER, unit)) return METERS_PER[unit] as number;
  throw wrong(field, 'a unit of "m", "km", "mi" or "ft"', unit);
}

export function geoOperators(field: IndexedField): Operators {
  if (field.valueType === "polygon") {
    return { containsPoint: (point) => checked({ kind: "covers", field, point: checkPoint(field, point) }) };
  }
  return {
    within(point, radius, unit) {
      const center = checkPoint(field, point, MAX_INDEXED_LATITUDE);
      if (typeof radius !== "number" || !Number.isFinite(radius) || radius <= 0)
        throw wrong(field, "a positive radius", radius);
      return checked({ kind: "within", field, center, meters: radius * metersPer(field, unit) });
    },
    withinPolygon(corners) {
      if (!Array.isArray(corners) || corners.length < 3) throw wrong(field, "three corners or more", corners);
      return checked({ kind: "inPolygon", field, corners: corners.map((corner) => checkPoint(field, corner)) });
    },
  };
}
