import type { Connection } from "../../connection/connection.js";
import { toMap } from "../../connection/replies.js";
import { MissingIndexError } from "../../errors.js";
import type { IndexState } from "../indexes.js";

interface LiveAttribute {
  readonly source: string;
  readonly type: string;
  readonly indexesMissing: boolean;
  readonly indexesEmpty: boolean;
  readonly isSortable: boolean;
}

export interface IndexInfo extends IndexState {
  readonly attributes: ReadonlyMap<string, LiveAttribute>;
}

/** Queries reach a model's index through this alias. The index itself adds a digest of its definition. */
export const aliasOf = (prefix: string): string => `${prefix}idx`;

export async function readIndexInfo(connection: Connection, nameOrAlias: string): Promise<IndexInfo | undefined> {
  try {
    const info = toMap(await connection.send(["FT.INFO", nameOrAlias]));
    const errors = toMap(info.get("Index Errors"));
    return {
      name: String(info.get("index_name")),
      attributes: new Map((info.get("attributes") as unknown[][]).map(readAttribute)),
      documents: Number(info.get("num_docs")),
      // On a cluster this counts the shards that are still at work.
      isScanning: Number(info.get("indexing")) > 0,
      ranOutOfMemory: errors.get("background indexing status") === "OOM failure",
      failures: Number(info.get("hash_indexing_failures")),
      lastFailure: {
        key: String(errors.get("last indexing error key")),
        reason: String(errors.get("last indexing error")),
      },
    };
  } catch (error) {
    if (error instanceof MissingIndexError) return undefined;
    throw error;
  }
}

function readAttribute(attribute: unknown[]): [string, LiveAttribute] {
  const members = toMap(attribute.slice(0, 6));
  const options = attribute.slice(6).flat();
  const [indexesMissing, isSortable] = [options.includes("INDEXMISSING"), options.includes("SORTABLE")];
  return [
    String(members.get("attribute")),
    {
      source: String(members.get("identifier")),
      type: String(members.get("type")),
      indexesMissing,
      indexesEmpty: options.includes("INDEXEMPTY"),
      isSortable,
    },
  ];
}
