import type { Layout } from "../../codec/layout.js";
import { wholeOf } from "../../model/indexed-field.js";
import type { Leaf } from "../../query/expression.js";
import { printExpression } from "../../query/print.js";
import type { SortKey } from "../../query/state.js";
import type { Keyspace } from "../../storage/keyspace.js";
import type { Obstacle } from "../engine.js";
import { sortedAttribute } from "./columns.js";
import { mayHoldNull } from "./compat-clauses.js";
import type { Findings } from "./translation.js";

const MIGRATE = "Run db.migrate(): the live index is older than this code";

export const STALE_DOCUMENTS: Obstacle = {
  reason: "Some documents lack a search copy or a default",
  advice: "Run db.migrate({ finalize: true }), once older code has stopped writing",
};

const lacksShortcut = ({ lacking }: Findings, path: string): boolean =>
  [...lacking].some(({ field }) => field.path === path);

export function whyUnchecked(layout: Layout, findings: Findings, leaf: Leaf): Obstacle {
  const reason = findings.overflowing.has(leaf)
    ? `${printExpression(leaf)} fits more values than the server will expand`
    : `The index cannot decide ${printExpression(leaf)} exactly`;
  if (leaf.kind === "raw" || layout.compat) return { reason };
  const { path, patterns } = leaf.field;
  if (lacksShortcut(findings, path)) return { reason, advice: MIGRATE };
  if (leaf.field.part?.kind === "entry")
    return { reason, advice: `Index the key of ${wholeOf(leaf.field).path} by itself as well` };
  if (leaf.kind === "textRange") return { reason, advice: `Index ${path} with sortable: true` };
  return leaf.kind === "pattern" && !patterns && !leaf.field.isKey
    ? { reason, advice: `Index ${path} with patterns: true` }
    : { reason };
}

export function whyUnsorted({ codec, connection }: Keyspace, findings: Findings, sort: readonly SortKey[]): Obstacle {
  const { layout } = codec;
  const reason = "The server cannot sort in this order";
  if (connection.isCluster && sort.some((key) => mayHoldNull(layout, key))) return { reason };
  if (sort.some(({ field, origin }) => origin && lacksShortcut(findings, field.path)))
    return { reason, advice: MIGRATE };
  const unheld = sort.find(
    (key) =>
      (!key.field.isKey && !sortedAttribute(layout, key.field)) ||
      (mayHoldNull(layout, key) && !key.field.sortable && !key.origin),
  );
  return unheld ? { reason, advice: `Index ${unheld.field.path} with sortable: true` } : { reason };
}
