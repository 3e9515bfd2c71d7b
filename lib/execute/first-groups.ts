import { Declined } from "../engine/declined.js";
import { Revised, type Slice } from "../engine/engine.js";
import { toTerm } from "../model/field.js";
import type { PlainObject } from "../model/node.js";
import { checked, combine, EVERYTHING } from "../query/expression.js";
import { compareRows, passesAll } from "../query/refinements.js";
import type { Grouping, GroupKey, GroupRefinements } from "../query/state.js";
import { Groups } from "./groups.js";
import { GROWTH } from "./planner.js";
import type { Run } from "./run.js";

type Order = GroupRefinements["sort"];

/** Some whole groups. Any other group comes after one of the `ends` in the order, or ties with it. */
interface Head {
  readonly rows: readonly PlainObject[];
  readonly ends: readonly PlainObject[];
}

const IN_SEVERAL_PARTS = "A group may lie in several parts of the search";

/** Reads more of the server's order until enough groups have passed the client's tests. Nothing, if that is too far. */
export async function firstGroups(
  run: Run,
  grouping: Grouping,
  refinements: GroupRefinements,
): Promise<PlainObject[] | undefined> {
  const { window, slack } = run.store.engine.limits;
  const { sort, limit = Number.POSITIVE_INFINITY } = refinements;
  const order = [...sort, ...grouping.keys.map(({ field }) => ({ name: field.path, descending: false }))];
  // The server also sorts by digits of a fraction that the client does not get, so no tie in one can be trusted.
  const isRounded = ({ name }: { name: string }): boolean => (grouping.measures[name]?.kind ?? "count") !== "count";
  const reliable = order.slice(0, order.findIndex(isRounded) + 1 || undefined);
  const isSplit = run.selection.abilities.splitsGroups;
  if (isSplit && !canJoin(grouping, refinements)) throw new Declined(IN_SEVERAL_PARTS);
  // A share of a group can fail a bound that the whole meets.
  const asked = isSplit ? { ...refinements, bounds: [] } : refinements;

  for (let count = Math.min(limit + slack, window); ; count = Math.min(count * GROWTH, window)) {
    const parts = await run.selection.firstGroups(asked, count);
    const heads = parts.map((lists) => toHead(grouping, order, lists, count));
    const head = isSplit ? await joined(run, grouping, order, heads) : (heads[0] as Head);
    const rows = head.rows
      .filter((row) => head.ends.every((end) => compareRows(row, end, reliable) < 0))
      .sort((a, b) => compareRows(a, b, order))
      .filter((row) => passesAll(row, refinements));
    if (head.ends.length === 0 || rows.length >= limit) return rows.slice(0, limit);
    if (count === window) return undefined;
  }
}

function toHead(grouping: Grouping, order: Order, lists: readonly Slice[][], count: number): Head {
  const sorted = lists.map((slices) => {
    const groups = new Groups(grouping);
    for (const slice of slices) groups.add(slice);
    return groups.rows().sort((a, b) => compareRows(a, b, order));
  });
  const ends = sorted.filter((rows) => rows.length === count).map((rows) => rows.at(-1) as PlainObject);
  return { rows: sorted.flat(), ends };
}

/** The heads of the parts say where the other groups stand only in the order of the key, or of the largest count. */
function canJoin({ keys: [key, ...others], measures }: Grouping, { sort, limit }: GroupRefinements): boolean {
  if (!key || key.bucket || others.length > 0 || limit === undefined) return false;
  return sort.every(
    ({ name, descending }, at) =>
      name === key.field.path || (at === 0 && descending && measures[name]?.kind === "count"),
  );
}

/** Completes each group that leads in one part with its shares in the others. */
async function joined(run: Run, grouping: Grouping, order: Order, heads: readonly Head[]): Promise<Head> {
  const { path } = (grouping.keys[0] as GroupKey).field;
  const rows = await groupsAmong(
    run,
    grouping,
    heads.flatMap((head) => head.rows).map((row) => row[path]),
  );
  const first = order[0]?.name as string;
  const ends = heads.flatMap((head) => head.ends);
  if (first === path || ends.length === 0) return { rows, ends };
  // In each part, a group that was not listed has no more than the earliest end.
  const earliest = heads.flatMap((head) => head.ends.toSorted((a, b) => compareRows(a, b, order)).slice(0, 1));
  const most = earliest.reduce((sum, end) => sum + (end[first] as number), 0);
  return { rows, ends: [{ ...earliest[0], [first]: most }] };
}

async function groupsAmong(run: Run, grouping: Grouping, values: readonly unknown[]): Promise<PlainObject[]> {
  const { field } = grouping.keys[0] as GroupKey;
  const terms = [...new Set(values.flatMap((value) => (value === null ? [] : toTerm(field, value))))];
  const absent = values.includes(null) ? [checked({ kind: "null", field })] : [];
  const among = combine("or", [checked({ kind: "oneOf", field, terms }), ...absent]);
  try {
    const selection = await run.selection.narrowed(among, EVERYTHING);
    const { unchecked, canGroup } = selection.abilities;
    if (unchecked.length === 0 && canGroup) return (await selection.groups(() => new Groups(grouping))).rows();
  } catch (error) {
    // The run must not take a revision of the narrowed selection for its own.
    if (!(error instanceof Revised)) throw error;
  }
  throw new Declined(IN_SEVERAL_PARTS);
}
