import { type GeoPoint, MAX_INDEXED_LATITUDE } from "../model/geo-point.js";
import { numberText } from "./wire.js";

// A point on the eastern or northern edge overflows its geohash, and no search finds it. So it is spelt as a number
// a fraction of a millimetre inside the edge, whose further digits are those of the exact value.
const EAST = { inside: 179.999999999, edge: 180, spelling: "179.9999999990000000000", wholeDigits: 3 };
const NORTH = { inside: 85.051128779, edge: MAX_INDEXED_LATITUDE, spelling: "85.0511287790000000000", wholeDigits: 2 };

function spell(degrees: number, { inside, edge, spelling }: typeof EAST): string {
  return degrees > inside && degrees <= edge ? spelling + String(degrees).replace(".", "") : numberText(degrees);
}

function read(text: string, { spelling, wholeDigits }: typeof EAST): number {
  if (!text.startsWith(spelling)) return Number(text);
  const digits = text.slice(spelling.length);
  return Number(`${digits.slice(0, wholeDigits)}.${digits.slice(wholeDigits)}`);
}

/** `longitude,latitude`, which the index reads as it is. */
export function toGeoText({ longitude, latitude }: GeoPoint): string {
  return `${spell(longitude, EAST)},${spell(latitude, NORTH)}`;
}

export function fromGeoText(text: unknown): GeoPoint | undefined {
  const [, east, north] = (typeof text === "string" && /^([^,\s]+),([^,\s]+)$/.exec(text)) || [];
  if (east === undefined || north === undefined) return undefined;
  const point = { longitude: read(east, EAST), latitude: read(north, NORTH) };
  return Math.abs(point.longitude) <= 180 && Math.abs(point.latitude) <= 90 ? point : undefined;
}

export function insideEdges({ longitude, latitude }: GeoPoint): GeoPoint {
  return { longitude: Math.min(longitude, EAST.inside), latitude: Math.min(latitude, NORTH.inside) };
}
