import type { Attribute } from "../../codec/layout.js";
import { compareValues } from "../../query/compare.js";
import type { GroupBound, GroupRefinements } from "../../query/state.js";
import { Declined } from "../declined.js";
import type { Limits, Slice } from "../engine.js";
import { allHold, exists, type Filter, fails, filterStep, toLiteral } from "./filters.js";
import type { GroupPipeline, GroupValue, WholeGroups } from "./grouping.js";
import { COUNT_STEP, countIn } from "./ordering.js";
import type { Aggregation, Searcher } from "./searcher.js";

const MAX_SORTED_COLUMNS = 8;
/** Each piece reads every row again, so more of them would only add work. */
const MAX_PIECES = 4;
const SAMPLE = 100;
/** More than a reply's rounding. */
const MARGIN = 1e-10;
const OPERATORS = { eq: "==", ne: "!=", gt: ">", gte: ">=", lt: "<", lte: "<=" };

/** Has the server filter, sort and cut groups. `source` gives their rows, and has loaded the attributes `loaded`. */
export async function firstGroups(
  { searcher, limits }: { searcher: Searcher; limits: Limits },
  source: Aggregation & { loaded: readonly Attribute[] },
  pipeline: GroupPipeline,
  { bounds, sort }: GroupRefinements,
  count: number,
): Promise<Slice[][]> {
  const { whole } = pipeline;
  const sortSteps = whole && toSortSteps(whole, sort);
  if (!whole || !sortSteps) throw new Declined("The server cannot put these groups in order");
  const steps = [
    ...pipeline.steps((attribute) => searcher.holds(attribute) || source.loaded.includes(attribute)),
    ...filterStep(allHold(bounds.map((bound) => boundFilter(whole, bound)))),
    ...[...sortSteps, "MAX", String(count), "LIMIT", "0", String(count)],
  ];
  const lists: Slice[][] = [];
  // One at a time, so that other clients get their turn between them.
  for (const piece of await piecesOf({ searcher, limits }, source, whole.firstKey)) {
    const aggregation = { ...source, steps: [...source.steps, ...filterStep(piece), ...steps] };
    const [rows = []] = (await searcher.aggregateEach([aggregation])).lists;
    lists.push(rows.map(pipeline.toSlice));
  }
  return lists;
}

function toSortSteps({ values, keyNames }: WholeGroups, sort: GroupRefinements["sort"]): string[] | undefined {
  const steps: string[] = [];
  const order = new Map<string, string>();
  for (const { name, descending } of [...sort, ...keyNames.map((key) => ({ name: key, descending: false }))]) {
    const value = values.get(name);
    if (!value) return undefined;
    const isProperty = value.expression.startsWith("@");
    const property = isProperty ? value.expression : `@__by${order.size}`;
    if (!isProperty) steps.push("APPLY", value.expression, "AS", property.slice(1));
    if (value.presence) order.set(value.presence, "DESC");
    if (!order.has(property)) order.set(property, descending ? "DESC" : "ASC");
  }
  if (order.size > MAX_SORTED_COLUMNS) return undefined;
  return [...steps, "SORTBY", String(order.size * 2), ...[...order].flat()];
}

/** Lets through every group that meets a bound. The client checks them all again. */
function boundFilter({ values, keyNames }: WholeGroups, { name, operator, value }: GroupBound): Filter {
  const measure: GroupValue | undefined = keyNames.includes(name) ? undefined : values.get(name);
  const wanted = value instanceof Date ? value.getTime() : value;
  if (!measure || typeof wanted !== "number") return true;
  const compared = (sign: string, number: number): Filter =>
    !Number.isFinite(number) || `(${measure.expression} ${sign} ${toLiteral(number)})`;
  if (!measure.isRounded) return compared(OPERATORS[operator], wanted);
  const margin = Math.abs(wanted) * MARGIN;
  return allHold([
    !["eq", "gt", "gte"].includes(operator) || compared(">=", wanted - margin),
    !["eq", "lt", "lte"].includes(operator) || compared("<=", wanted + margin),
  ]);
}

/** Making a group is costly. So where there will be many, it gives filters for ranges of the first key. */
async function piecesOf(
  { searcher, limits }: { searcher: Searcher; limits: Limits },
  source: Aggregation,
  key: Attribute | undefined,
): Promise<Filter[]> {
  if (!key || !searcher.holds(key) || (await searcher.count(source.compiled)) <= limits.costlyRows) return [true];
  const sampling = [...COUNT_STEP, "REDUCE", "RANDOM_SAMPLE", "2", `@${key.name}`, String(SAMPLE), "AS", "__sample"];
  const steps = [...source.steps, ...filterStep(exists(key.name)), ...sampling];
  const [rows = []] = (await searcher.aggregateEach([{ ...source, steps }])).lists;
  const drawn = ((rows[0]?.get("__sample") ?? []) as unknown[]).map((value) =>
    key.type === "NUMERIC" ? Number(value) : String(value),
  );
  const values = [...new Set(drawn)].sort(compareValues);
  // Only many values make a sample with so few repeats.
  const areMany = values.length > drawn.length * 0.9;
  const count = areMany ? Math.min(MAX_PIECES, Math.ceil(countIn(rows) / limits.costlyRows)) : 1;
  const below = Array.from({ length: count }, (_, at): Filter => {
    const value = values[Math.floor((values.length * (at + 1)) / count)];
    return value === undefined || allHold([exists(key.name), `(@${key.name} < ${toLiteral(value)})`]);
  });
  return below.map((filter, at) => allHold([filter, fails(below[at - 1] ?? false)]));
}
