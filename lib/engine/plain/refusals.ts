import { checkSharesSlot } from "../../connection/hash-tag.js";
import { QueryError, SchemaError } from "../../errors.js";
import { type Expression, leavesOf } from "../../query/expression.js";
import type { Keyspace } from "../../storage/keyspace.js";
import { canStem } from "./words.js";

const NEEDS_SEARCH = 'needs the search module, so it does not work with engine: "plain"';

export function checkModel({ table, prefix, connection }: Keyspace): void {
  const refuse = (subject: string, feature: string, instead: string): never => {
    throw new SchemaError(`${subject} has ${feature}, which ${NEEDS_SEARCH}. ${instead}`);
  };
  if (table.compat) refuse(table.name, "compat", "Redis OM would write documents without their index entries");
  for (const { path, text, vector } of table.indexed.values()) {
    const subject = `${table.name}.${path}`;
    if (text?.phonetic) refuse(subject, "phonetic", "Leave it out, and use search() or matchesFuzzy");
    if (vector?.algorithm === "hnsw") refuse(subject, 'the algorithm "hnsw"', 'Use "flat"');
    if (text?.stem && !text.language && !canStem(table.language))
      refuse(subject, `stemming in ${table.language}`, "Set stem: false");
  }
  if (connection.isCluster) checkSharesSlot(table.name, prefix, "the plain engine's index");
}

export function checkCondition(where: Expression): void {
  if (leavesOf(where).some(({ kind }) => kind === "raw")) throw new QueryError(`raw() ${NEEDS_SEARCH}`);
}
