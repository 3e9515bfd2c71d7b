import { isDeepStrictEqual } from "node:util";
import { decodeFields } from "../codec/decode.js";
import { Misfit, type WireObject } from "../codec/wire.js";
import { EACH, type Field } from "../model/field.js";
import { getOwn, isPlainObject } from "../model/node.js";
import { pruned } from "../model/parts.js";
import type { ModelTable } from "../model/table.js";
import { vectorOf } from "../write/embedder.js";
import { toStored } from "./stored-values.js";

/** The text's property as a read would give it, if it can be read. */
function withDefaults({ root }: ModelTable, document: WireObject, { property }: Field): object {
  try {
    return decodeFields(pruned(root, [[property]]), document, {});
  } catch (error) {
    if (error instanceof Misfit) return document;
    throw error;
  }
}

/** Between two steps a document may have any shape, so what is not text where the schema has text counts as none. */
function textIn(table: ModelTable, document: WireObject, from: Field): string {
  let values: unknown[] = [from.defaulted ? withDefaults(table, document, from) : document];
  for (const step of from.steps) {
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
    const [oldText, text] = [textIn(table, before, from), textIn(table, after, from)];
    const isSetByStep = after[name] !== undefined && !isDeepStrictEqual(after[name], before[name]);
    if (text === oldText || isSetByStep) continue;
    // A rollback that renames the text gives it back to a model whose vector it still is.
    const isMoved =
      !Object.hasOwn(after, from.property) &&
      Object.entries(after).some(
        ([other, value]) => !Object.hasOwn(before, other) && isDeepStrictEqual(value, before[from.property]),
      );
    if (isMoved) continue;
    if (text === "") delete after[name];
    else after[name] = toStored(node, await vectorOf(table, embedding, text));
  }
}
