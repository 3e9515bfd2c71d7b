import type { Hits, Window } from "../engine/engine.js";
import type { PlainObject } from "../model/node.js";
import type { Matcher } from "./matcher.js";
import { exactPositions, sortsByDistance } from "./positions.js";
import { relevantPositions } from "./relevance.js";
import type { Run } from "./run.js";

export interface Rows extends Hits {
  /** One for each key, if they came with the search and all match. */
  readonly documents?: PlainObject[] | undefined;
}

/** Part of a query's order, as the server cuts it. With `matcher`, whole documents come along where they can. */
export async function readWindow(run: Run, { offset, limit, needsTotal }: Window, matcher?: Matcher): Promise<Rows> {
  const { selection, store, state } = run;
  if (state.isByRelevance) {
    const { positions, total, isWhole } = await relevantPositions(run, { offset, limit, needsTotal });
    const keys = positions.map(({ key }) => key);
    return { keys, total, isAll: isWhole && offset === 0 && total === keys.length };
  }
  if (sortsByDistance(state.sort)) {
    const [positions, total] = await Promise.all([
      exactPositions(run, offset, limit),
      needsTotal ? selection.count() : undefined,
    ]);
    return { keys: positions.map(({ key }) => key), total };
  }
  const page = matcher && store.reader.page(matcher.needsCopies);
  const hits = await selection.window({ offset, limit, needsTotal, read: page?.command });
  const read = hits.packed === undefined ? undefined : await page?.unpack(hits.keys, hits.packed);
  return read && matcher?.confirm(read.documents, read.entries) ? { ...hits, documents: read.documents } : hits;
}
