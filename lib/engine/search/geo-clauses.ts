import { insideEdges } from "../../codec/geo-text.js";
import type { Attribute } from "../../codec/layout.js";
import { boxAround, type Circle, GEOHASH_CELLS } from "../../model/distance.js";
import { type GeoPoint, GRID_STEPS_PER_DEGREE, MAX_INDEXED_LATITUDE, onGrid } from "../../model/geo-point.js";
import type { IndexedField } from "../../model/indexed-field.js";
import { boundsOf } from "../../model/polygon.js";
import type { LeafOf } from "../../query/expression.js";
import { circleAround, safeRadius } from "./circles.js";
import { allOf, anyOf, type Clause } from "./clauses.js";
import { polygonFilter } from "./polygon-filter.js";
import { between, numberLiteral } from "./syntax.js";
import { type Context, exactly, type Translation } from "./translation.js";

/** A filter for more would be too long to send. */
const MAX_FILTERED_CORNERS = 2000;
/** The server rounds a distance to centimetres. */
const ROUNDING_METERS = 0.005;

/** The shortcuts that hold a point's place on the grid. */
export interface Axes {
  readonly east: Attribute;
  readonly north: Attribute;
}

export function axesOf(context: Context, { path }: IndexedField): Axes | undefined {
  const { layout } = context.codec;
  const [east, north] = [context.shortcut(layout.east.get(path)), context.shortcut(layout.north.get(path))];
  return east && north && { east, north };
}

/** The server's circle finds nothing outside it. If it may skip points, the rest of the box around it is measured. */
export function translateCircle(context: Context, leaf: LeafOf<"within">, attribute: Attribute): Translation {
  const center = insideEdges(leaf.center);
  const radius = safeRadius(center, leaf.meters);
  const sure = circleClause(attribute, center, leaf.meters);
  if (radius === leaf.meters) return exactly(sure);
  const axes = axesOf(context, leaf.field);
  if (!axes) return { sure, clause: radius === undefined || circleClause(attribute, center, radius), exact: false };
  const distance = geodistance(cellCenter(axes.east, 180), cellCenter(axes.north, MAX_INDEXED_LATITUDE), leaf.center);
  const filter = `(${distance} <= ${numberLiteral(leaf.meters - ROUNDING_METERS)})`;
  return { sure, clause: boxClause(axes, leaf), exact: true, test: { filter, attributes: [axes.east, axes.north] } };
}

export function translatePolygon(context: Context, leaf: LeafOf<"inPolygon">, attribute: Attribute): Translation {
  const axes = axesOf(context, leaf.field);
  if (!axes) {
    const around = circleAround(leaf.corners);
    const center = insideEdges(around.center);
    const radius = safeRadius(center, around.meters);
    return { clause: radius === undefined || circleClause(attribute, center, radius), exact: false };
  }
  const { east, north } = axes;
  const corners = leaf.corners.map(onGrid);
  const [low, high] = boundsOf(corners);
  const clause = allOf([
    between(east.name, low.longitude, high.longitude),
    between(north.name, low.latitude, high.latitude),
  ]);
  if (isRectangle(corners)) return exactly(clause);
  const filter = corners.length <= MAX_FILTERED_CORNERS ? polygonFilter(east.name, north.name, corners) : undefined;
  if (filter === undefined) return { clause, exact: false };
  return { clause, exact: true, test: { filter, attributes: [east, north] } };
}

/** Finds every point of a circle, and those in the corners of its box. */
export function boxClause({ east, north }: Axes, circle: Circle): Clause {
  const [low, high] = boxAround(circle).map(onGrid) as [GeoPoint, GeoPoint];
  const half = 180 * GRID_STEPS_PER_DEGREE;
  const longitudes = [-2 * half, 0, 2 * half].map((turn) =>
    between(east.name, Math.max(-half, low.longitude + turn), Math.min(half, high.longitude + turn)),
  );
  const goesAllRound = high.longitude - low.longitude >= 2 * half;
  return allOf([between(north.name, low.latitude, high.latitude), goesAllRound || anyOf(longitudes)]);
}

/** An expression for the metres from a row's point to `origin`. */
export function distanceFrom({ east, north }: Axes, origin: GeoPoint): string {
  return geodistance(degreesOf(east), degreesOf(north), origin);
}

const degreesOf = ({ name }: Attribute): string => `(@${name} / ${GRID_STEPS_PER_DEGREE})`;

function geodistance(longitude: string, latitude: string, to: GeoPoint): string {
  return `geodistance(${longitude}, ${latitude}, ${numberLiteral(to.longitude)}, ${numberLiteral(to.latitude)})`;
}

/** Where the index has a point along one axis, as in `indexedDistance`. */
function cellCenter({ name }: Attribute, limit: number): string {
  const size = (2 * limit) / GEOHASH_CELLS;
  const cell = `floor(@${name} / ${size * GRID_STEPS_PER_DEGREE})`;
  return `((${cell} + 0.5) * ${numberLiteral(size)})`;
}

function circleClause({ name }: Attribute, { longitude, latitude }: GeoPoint, meters: number): string {
  return `@${name}:[${[longitude, latitude, meters].map(numberLiteral).join(" ")} m]`;
}

/** The first corner may be given again at the end. */
function isRectangle(corners: readonly GeoPoint[]): boolean {
  const edges = corners.map((corner, at) => {
    const before = corners.at(at - 1) as GeoPoint;
    return (corner.longitude === before.longitude ? "" : "x") + (corner.latitude === before.latitude ? "" : "y");
  });
  return ["x,y,x,y", "y,x,y,x"].includes(edges.filter(Boolean).join());
}
