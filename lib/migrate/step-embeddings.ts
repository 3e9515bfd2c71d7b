import { isDeepStrictEqual } from "node:util";
import type { WireObject } from "../codec/wire.js";
import { EACH, type Field } from "../model/field.js";
import { getOwn, isPlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { vectorOf } from "../write/embedder.js";
import { toStored } from "./stored-values.js";

/** Between two steps a document may have any shape, so what is not text where the schema has text counts as none. */
function textIn(document: WireObject, { steps }: Field): string {
  let values: unknown[] = [document];
  for (const step of steps) {
    values = values.flatMap((value) => {
      if (step === EACH) return Array.isArray(value) ? value : [];
      return isPlainObject(value) ? [getOwn(value, step)] : [];
    });
  }
  return values.filter((value) => typeof value === "string").join("\n");
}

/** Gives `after` a new vector wherever a step has changed the text and not set a vector itself. */
export async function refreshEmbeddings(table: ModelTable, before: WireObject, after: WireObject): Promise<void> {
  for (const embedding of table.embeddings) {
    const { name, node, from } = embedding;
    const [oldText, text] = [textIn(before, from), textIn(after, from)];
    const isSetByStep = after[name] !== undefined && !isDeepStrictEqual(after[name], before[name]);
    if (text === oldText || isSetByStep) continue;
    // A rollback that renames the text gives it back to a model whose vector it still is.
    const isMoved = (): boolean =>
      Object.values(after).some((value) => isDeepStrictEqual(value, before[from.property]));
    if (text !== "") after[name] = toStored(node, await vectorOf(table, embedding, text));
    else if (!isMoved()) delete after[name];
  }
}
