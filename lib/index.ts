export type { EncryptionOptions } from "./codec/keyring.js";
export type { CommandEvent, ScanEvent } from "./connection/diagnostics.js";
export { createDatabase, type Database, type DatabaseOptions, type ScopedDatabase } from "./database.js";
export {
  AbortError,
  ConflictError,
  ConnectionError,
  DecryptionError,
  IncompleteResultError,
  MigrationError,
  MissingIndexError,
  NotFoundError,
  QueryError,
  RedisOmError,
  SchemaError,
  UniqueError,
  UnsupportedServerError,
  ValidationError,
} from "./errors.js";
export type { Misspelling } from "./execute/spelling.js";
export type { Health } from "./health.js";
export * from "./migrate/exports.js";
export { type GeoPoint, geoPoint } from "./model/geo-point.js";
export type { ModelWithIndex } from "./model/indexed-model.js";
export { type DocumentOf, HashModel, type InputOf, JsonModel, type Model } from "./model/model.js";
export type { Change, Patch, PatchSchema } from "./model/patch-types.js";
export type { Collection, NamedKeys, ValueAt } from "./model/paths.js";
export { geoPolygon } from "./model/polygon.js";
export { vector } from "./model/vector.js";
export type { Aggregation, Grouped, GroupKeys, Reducer, Reducers, Results } from "./query/aggregation.js";
export type { CachedQuery } from "./query/cached-query.js";
export { and, type Condition, not, or, raw } from "./query/condition.js";
export type { CheckedFilter, FieldsOf, Filter, GroupPath, SortablePath } from "./query/field-types.js";
export type { Included, IncludeQuery, NoLinks } from "./query/include.js";
export type {
  ArrayOperators,
  ElementOperators,
  EqualityOperators,
  GeoOperators,
  ListOperators,
  NullOperators,
  PolygonOperators,
  RangeOperators,
  RecordOperators,
  StringOperators,
  TextOperators,
} from "./query/operator-types.js";
export type { Params } from "./query/params.js";
export type { Query } from "./query/query.js";
export type { Facets, ItemOf, KeyOf, RowOf, Selected } from "./query/row-types.js";
export type { Explanation, KeysetPage, Page } from "./query/state.js";
export type { Documents } from "./repository/documents.js";
export type { LinksOf, Models } from "./repository/relation-types.js";
export type { Repository } from "./repository/repository.js";
export type { CheckedScopes, Scopes, ScopeTypes, Unscoped } from "./repository/scope-types.js";
export type { Transaction } from "./repository/transaction.js";
export type { Id, SaveManyOptions, SaveOptions } from "./repository/types.js";
export type { ChangeEvent, WatchOptions } from "./repository/watch.js";
