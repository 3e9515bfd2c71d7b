/** The one place that knows which engine keeps the indexes, and on which server. */
export const ENGINES = {
  search: { serverOptions: { modules: true }, databaseOptions: {}, kinds: ["hash", "json"] },
  plain: { serverOptions: { modules: true }, databaseOptions: { engine: "plain" }, kinds: ["hash", "json"] },
  redis: { serverOptions: { modules: false }, databaseOptions: { engine: "plain" }, kinds: ["hash"] },
  valkey: { serverOptions: { server: "valkey" }, databaseOptions: { engine: "plain" }, kinds: ["hash"] },
} satisfies Record<string, Engine>;

export interface Engine {
  /** Given to `startServer`. */
  serverOptions: { modules?: boolean; server?: "valkey" };
  /** Given to `createDatabase`. */
  databaseOptions: object;
  /** The kinds of model that such a server can store. */
  kinds: ("hash" | "json")[];
}
