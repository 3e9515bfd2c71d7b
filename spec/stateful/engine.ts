/** The one place that knows which engine keeps the indexes. Another engine needs only another entry here. */
export const ENGINES = {
  search: { serverOptions: { modules: true }, databaseOptions: {}, kinds: ["hash", "json"] },
} satisfies Record<string, Engine>;

export interface Engine {
  /** Given to `startServer`. */
  serverOptions: { modules: boolean };
  /** Given to `createDatabase`. */
  databaseOptions: object;
  /** The kinds of model that such a server can store. */
  kinds: ("hash" | "json")[];
}
