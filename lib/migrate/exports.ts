export { BadDocumentsError } from "./bad-documents.js";
export { Migrator } from "./migrator.js";
export type {
  BadDocument,
  DataMigration,
  MigrateOptions,
  MigrationProgress,
  MigrationResult,
  MigrationStatus,
  ModelPlan,
  RollbackOptions,
  RollbackResult,
  StoredDocument,
} from "./types.js";
