import type { PlainObject } from "../model/node.js";
import { BATCH_SIZE } from "../storage/batches.js";
import { matchingKeys } from "./listing.js";
import { Matcher } from "./matcher.js";
import type { Run } from "./run.js";
import { readWindow } from "./window.js";

export interface Documents {
  readonly items: PlainObject[];
  readonly total: number;
}

/** With `paths`, only those parts of each document are sure to be loaded. */
export function readPage(run: Run, offset: number, limit: number, paths?: readonly string[]): Promise<Documents> {
  const matcher = new Matcher(run, paths);

  /** Nothing, unless it holds a full page or all that there is. */
  async function fromServer(): Promise<Documents | undefined> {
    const rows = await readWindow(run, { offset, limit, needsTotal: true }, paths ? undefined : matcher);
    const total = rows.total as number;
    if (rows.keys.length !== Math.min(limit, Math.max(0, total - offset))) return undefined;
    const items = rows.documents ?? (await matcher.load(rows.keys));
    return items.every((item) => item !== null) ? { items, total } : undefined;
  }

  async function fromKeys(): Promise<Documents> {
    const items: PlainObject[] = [];
    let total = 0;
    run.repeatStep();
    for await (const keys of matchingKeys(run)) {
      let next = Math.max(0, offset - total);
      total += keys.length;
      while (items.length < limit && next < keys.length) {
        const batch = keys.slice(next, next + Math.min(limit - items.length, BATCH_SIZE));
        next += batch.length;
        // A document that has gone since the keys were listed makes room for the next.
        const found = (await matcher.load(batch)).filter((document) => document !== null);
        items.push(...found);
        total -= batch.length - found.length;
      }
      if (items.length === limit && total >= (run.state.limit ?? Number.POSITIVE_INFINITY)) break;
    }
    return { items, total };
  }

  return run.next((step) => (step.kind === "server" ? fromServer() : fromKeys()));
}
