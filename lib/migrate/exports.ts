export { Migrator } from "./migrator.js";
export type { DataMigration, MigrateOptions } from "./types.js";
