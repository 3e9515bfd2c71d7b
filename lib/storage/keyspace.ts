import type { DocumentCodec } from "../codec/document-codec.js";
import type { Connection } from "../connection/connection.js";
import type { ModelTable } from "../model/table.js";
import type { Storage } from "./storage.js";

/** Where the documents of one model lie, and in what form. */
export interface Keyspace {
  readonly table: ModelTable;
  readonly connection: Connection;
  /** What every key of the model starts with. */
  readonly prefix: string;
  readonly codec: DocumentCodec;
  readonly storage: Storage;
}
