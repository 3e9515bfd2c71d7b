// The entry point for a file of models. It loads in a browser, so nothing that it imports may use Node or `redis`.
export { RedisOmError, SchemaError } from "../errors.js";
export { type GeoPoint, geoPoint } from "./geo-point.js";
export type { ModelWithIndex } from "./indexed-model.js";
export { type DocumentOf, HashModel, type InputOf, JsonModel, type Model } from "./model.js";
export type { Change, Patch, PatchSchema } from "./patch-types.js";
export type { NamedKeys } from "./paths.js";
export { geoPolygon } from "./polygon.js";
export { vector } from "./vector.js";
