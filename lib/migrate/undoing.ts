import { Misfit, type WireObject } from "../codec/wire.js";
import { RedisOmError } from "../errors.js";
import type { Slot } from "../write/slot.js";
import type { Rewrite, Rewriter } from "./rewriter.js";
import { isAsMissed, isUntouchedMiss, judgeUndoing, judgeUnfinished, type Trace } from "./trace.js";

/** What a step's `down` is to do to one document: nothing, if that is in the old shape already. */
export async function undoing(
  slot: Slot,
  rewriter: Rewriter,
  trace: Trace | undefined,
  isUnfinished: boolean,
  values: WireObject,
): Promise<Rewrite | undefined> {
  const mixed = (): Misfit => {
    const remedy = isUnfinished ? "old" : "new";
    return new Misfit(
      `some of its values are in the old shape, and some in the new. Save it whole in the ${remedy} shape`,
    );
  };
  const byTrace = isUnfinished ? judgeUnfinished(trace, values) : "done";
  if (byTrace === "mixed") throw mixed();
  if (byTrace === "notDone" || isUntouchedMiss(trace, values)) return undefined;
  if (rewriter.isRenaming) return rewriter.rewrite(slot);

  const rewrite = await rewriter.rewrite(slot).catch((error) => {
    // `down` need not cope with the old shape.
    if (error instanceof RedisOmError || !isAsMissed(trace, values)) throw error;
    return undefined;
  });
  if (!rewrite || !(isUnfinished || trace?.isMissed)) return rewrite;
  const verdict = judgeUndoing(trace, values, rewriter.valuesOf(slot.key, rewrite.body));
  if (verdict === "mixed") throw mixed();
  return verdict === "done" ? rewrite : undefined;
}
