import { RedisOmError } from "../errors.js";
import type { Embedding } from "../model/embedding.js";
import { valuesAt } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import type { ModelTable } from "../model/table.js";
import { inBatches } from "../storage/batches.js";

interface Request {
  readonly text: string;
  resolve(vector: ArrayLike<number>): void;
  reject(error: unknown): void;
}

const waiting = new WeakMap<Embedding, Request[]>();

/** Sets each embedded vector from its text. With `previous`, one whose text has not changed is kept. */
export async function fillEmbeddings(table: ModelTable, document: PlainObject, previous?: PlainObject): Promise<void> {
  for (const embedding of table.embeddings) {
    const { name, from } = embedding;
    const textOf = (source: PlainObject): string => valuesAt(source, from.steps).join("\n");
    const text = textOf(document);
    if (text === "") delete document[name];
    else if (previous?.[name] && textOf(previous) === text) document[name] = previous[name];
    else document[name] = await vectorOf(table, embedding, text);
  }
}

/** The vector for a text, checked against its field. */
export async function vectorOf(table: ModelTable, embedding: Embedding, text: string): Promise<unknown> {
  return parserFor(embedding.node)(Array.from(await embed(table, embedding, text)), table.name, [embedding.name]);
}

/** The texts of all writes in one turn of the event loop go to the user's function together. */
function embed(table: ModelTable, embedding: Embedding, text: string): Promise<ArrayLike<number>> {
  return new Promise((resolve, reject) => {
    const requests = waiting.get(embedding) ?? [];
    waiting.set(embedding, requests);
    if (requests.push({ text, resolve, reject }) > 1) return;
    setImmediate(async () => {
      waiting.delete(embedding);
      for (const batch of inBatches(requests, embedding.batchSize)) await answer(table, embedding, batch);
    });
  });
}

async function answer(table: ModelTable, { name, using }: Embedding, requests: readonly Request[]): Promise<void> {
  try {
    const vectors = await using(requests.map(({ text }) => text));
    if (vectors?.length !== requests.length)
      throw new Error(`it gave ${vectors?.length} vectors for ${requests.length} texts`);
    for (const [index, { resolve }] of requests.entries()) resolve(vectors[index] ?? []);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    for (const { reject } of requests)
      reject(new RedisOmError("EMBEDDING", `Embedding ${table.name}.${name} failed: ${reason}`, { cause }));
  }
}
