import type { GeoPoint } from "../../model/geo-point.js";
import { allHold, anyHolds, type Filter } from "./filters.js";
import { numberLiteral } from "./syntax.js";

/** A jagged polygon has many edges in every band. */
const MAX_CROSSINGS = 10_000;

interface Edge {
  readonly from: GeoPoint;
  readonly to: GeoPoint;
  readonly south: number;
  readonly north: number;
}

/**
 * `polygonContains` as a filter, for rows within the polygon's box. Nothing, if it would be too long.
 * It first halves its way to the band between two corners' latitudes, so a row meets only the edges beside it.
 */
export function polygonFilter(east: string, north: string, corners: readonly GeoPoint[]): Filter | undefined {
  const [x, y] = [`@${east}`, `@${north}`];
  const edges = corners.map((from, at): Edge => {
    const to = corners.at(at - 1) as GeoPoint;
    return { from, to, south: Math.min(from.latitude, to.latitude), north: Math.max(from.latitude, to.latitude) };
  });
  const floors = [...new Set(corners.map(({ latitude }) => latitude))].sort((a, b) => a - b);
  const crossing = floors.map((floor) => edges.filter((edge) => edge.south <= floor && floor < edge.north));
  if (crossing.flat().length > MAX_CROSSINGS) return undefined;

  /** The same products as the client's, so that both round alike. */
  const isBeside = ({ from, to }: Edge, westOrOn: boolean): string => {
    const along = `(${numberLiteral(to.longitude - from.longitude)} * (${y} - ${numberLiteral(from.latitude)}))`;
    const across = `(${numberLiteral(to.latitude - from.latitude)} * (${x} - ${numberLiteral(from.longitude)}))`;
    return `(${along} ${to.latitude > from.latitude ? ">" : "<"}${westOrOn ? "=" : ""} ${across})`;
  };
  const isOnEdge = (edge: Edge): string => `(${isBeside(edge, true)} != ${isBeside(edge, false)})`;

  function inBand(at: number): Filter {
    const floor = floors[at] as number;
    const sides = crossing[at] as Edge[];
    const tops = edges.filter((edge) => edge.north === floor).map((edge) => spanAt(floor, edge));
    const isOnTop = allHold([
      `(${y} == ${floor})`,
      anyHolds(tops.map(([west, farEast]) => `((${x} >= ${west}) && (${x} <= ${farEast}))`)),
    ]);
    if (sides.length === 0) return isOnTop;
    const [west, farEast] = (sides.length === 2 && inOrder(sides as [Edge, Edge])) || [];
    if (west && farEast) return anyHolds([`((!${isBeside(west, false)}) && ${isBeside(farEast, true)})`, isOnTop]);
    const crossings = sides.map((edge) => isBeside(edge, false)).join(" + ");
    return anyHolds([`((${crossings}) % 2)`, ...sides.map(isOnEdge), isOnTop]);
  }

  function inBands(first: number, last: number): Filter {
    if (first === last) return inBand(first);
    const middle = Math.ceil((first + last) / 2);
    return anyHolds([
      allHold([`(${y} < ${floors[middle]})`, inBands(first, middle - 1)]),
      allHold([`(${y} >= ${floors[middle]})`, inBands(middle, last)]),
    ]);
  }
  return inBands(0, floors.length - 1);
}

/** The longitudes that an edge covers at its northern end. */
function spanAt(latitude: number, { from, to }: Edge): [number, number] {
  const longitudes = [from, to].filter((end) => end.latitude === latitude).map(({ longitude }) => longitude);
  return [Math.min(...longitudes), Math.max(...longitudes)];
}

/** Two edges from west to east, if they do not cross at any latitude that both reach. */
function inOrder([first, second]: [Edge, Edge]): [Edge, Edge] | undefined {
  const longitudeAt = ({ from, to }: Edge, latitude: number): number =>
    latitude === to.latitude
      ? to.longitude
      : from.longitude + ((to.longitude - from.longitude) * (latitude - from.latitude)) / (to.latitude - from.latitude);
  const gaps = [Math.max(first.south, second.south), Math.min(first.north, second.north)].map(
    (latitude) => longitudeAt(second, latitude) - longitudeAt(first, latitude),
  );
  if (gaps.every((gap) => gap >= 0)) return [first, second];
  return gaps.every((gap) => gap <= 0) ? [second, first] : undefined;
}
