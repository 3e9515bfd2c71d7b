export type MigrateOptions = Record<never, never>;

export interface DataMigration {
  readonly name: string;
}
