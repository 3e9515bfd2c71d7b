// Reads the documents of one relation for many parents at once.

import type { Field } from "../model/field.js";
import { toTerm, valuesAt } from "../model/field.js";
import { valueForId } from "../model/id-field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { compareValues } from "../query/compare.js";
import type { Expression } from "../query/expression.js";
import { checked, combine, EVERYTHING, MAX_CONDITION_TERMS } from "../query/expression.js";
import type { IncludeState } from "../query/include.js";
import { comparePositions, sortValueOf } from "../query/order.js";
import type { KeysetPage } from "../query/state.js";
import { inBatches } from "../storage/batches.js";
import type { Store } from "../write/store.js";
import { pageAfter } from "./keyset.js";
import { matchesOf } from "./listing.js";
import { Matcher } from "./matcher.js";
import { Run, withRun } from "./run.js";

/** A list for each parent. */
export type Related = (PlainObject | null)[][];

type Paths = readonly string[] | undefined;

/** The rest of a condition's room is left to `where` and the scope. */
const IDS_AT_ONCE = MAX_CONDITION_TERMS / 2;
const SPARE_REFERRERS = 100;
const REFERRERS_GROWTH = 4;

/** The documents whose ids the parents hold. Unless `where`, `sortBy` or `limit` chooses among them, a missing one is null. */
export async function loadTargets(
  target: Store,
  by: Field,
  parents: readonly PlainObject[],
  state: IncludeState,
  paths: Paths,
): Promise<Related> {
  const references = parents.map((parent) => valuesAt(parent, by.steps).map(String));
  const ids = [...new Set(references.flat())];
  const isFiltered = state.where !== EVERYTHING;
  const loaded = await (isFiltered
    ? allMatches(target, target.table.id, ids, state, paths)
    : readByIds(target, ids, paths));
  const byKey = new Map(loaded.map((document) => [target.codec.keyOf(String(document.id)), document]));
  const lists = references.map((own) => own.map((id) => byKey.get(target.codec.keyOf(id)) ?? null));
  if (!isFiltered && state.sort.length === 0 && state.limit === undefined) return lists;
  return lists.map((list) =>
    firstInOrder(
      list.filter((document) => document !== null),
      state,
    ),
  );
}

/** The documents that hold the id of each parent, with ties in the order of their own ids. */
export async function loadReferrers(
  target: Store,
  by: IndexedField,
  parents: readonly PlainObject[],
  state: IncludeState,
  paths: Paths,
): Promise<Related> {
  const { limit = Number.POSITIVE_INFINITY } = state;
  const lists = new Map<string, PlainObject[]>();
  // An index that ignores case also finds the referrers of other ids. Those are not read whole, since one that does
  // not fit the schema would fail the query.
  const findsOthers = by.valueType === "string" && !by.caseSensitive;
  const wanted = paths && [...paths, by.path];
  const readFirst = findsOthers ? [by.path] : wanted;

  let waiting = limit === 0 ? [] : [...new Set(parents.map(({ id }) => String(id)))];
  // The first of all the referrers, in order, fill up some parents. The others are then asked for again.
  for (let size = 2 * limit * waiting.length + SPARE_REFERRERS; waiting.length > 0; size *= REFERRERS_GROWTH) {
    const { items, next } =
      size < target.engine.limits.window && !target.table.hashedIds
        ? await firstMatches(target, by, waiting, state, readFirst, size)
        : { items: await allMatches(target, by, waiting, state, readFirst), next: null };
    const found = new Map(waiting.map((id) => [id, new Map<unknown, PlainObject>()]));
    const listsOf = (referrer: PlainObject) =>
      valuesAt(referrer, by.steps).flatMap((id) => found.get(String(id)) ?? []);
    const ids = items.filter((item) => listsOf(item).length > 0).map(({ id }) => String(id));
    for (const referrer of findsOthers ? await readByIds(target, ids, wanted) : items)
      for (const list of listsOf(referrer)) list.set(referrer.id, referrer);
    for (const [id, list] of found) lists.set(id, firstInOrder([...list.values()].sort(byId), state));
    waiting = next === null ? [] : waiting.filter((id) => (found.get(id)?.size ?? 0) < limit);
  }
  return parents.map(({ id }) => [...(lists.get(String(id)) ?? [])]);
}

const byId = (a: PlainObject, b: PlainObject): number => compareValues(a.id, b.id);

/** Ties keep the order that they have. */
function firstInOrder(documents: readonly PlainObject[], { sort, limit }: IncludeState): PlainObject[] {
  return documents
    .map((document) => ({ document, key: "", values: sort.map((by) => sortValueOf(document, by)) }))
    .sort((a, b) => comparePositions(a, b, sort))
    .slice(0, limit)
    .map(({ document }) => document);
}

async function readByIds(
  { codec, reader, scope }: Store,
  ids: readonly string[],
  paths: Paths,
): Promise<PlainObject[]> {
  const keys = ids.map((id) => codec.keyOf(id));
  if (!paths) return (await reader.documents(keys)).filter((document) => document !== null);
  const entries = await reader.entries([...paths, ...(scope?.paths ?? [])])(keys);
  return entries.flatMap((entry, at) => {
    const key = keys[at] as string;
    return entry && scope?.holds(key, entry) !== false ? [codec.decodePart(key, entry, paths)] : [];
  });
}

function havingOneOf(field: IndexedField, ids: readonly string[], { where }: IncludeState): Expression {
  const terms = ids.flatMap((id) => valueForId(field, id) ?? []).map((value) => toTerm(field, value));
  return combine("and", [checked({ kind: "oneOf", field, terms: [...new Set(terms)] }), where]);
}

async function allMatches(
  target: Store,
  field: IndexedField,
  ids: readonly string[],
  state: IncludeState,
  paths: Paths,
): Promise<PlainObject[]> {
  const batches: PlainObject[][] = [];
  for (const some of inBatches(ids, IDS_AT_ONCE)) {
    const started = Run.start(
      target,
      { where: havingOneOf(field, some, state), sort: [] },
      { kind: "each", mayStop: false },
    );
    await withRun(started, async (run) => {
      for await (const batch of matchesOf(run, new Matcher(run, paths), !paths)) batches.push(batch);
    });
  }
  return batches.flat();
}

/** Ties go by id, which must not be hashed. */
function firstMatches(
  target: Store,
  field: IndexedField,
  ids: readonly string[],
  state: IncludeState,
  paths: Paths,
  size: number,
): Promise<KeysetPage<PlainObject>> {
  const { id } = target.table;
  // Keys are in the order of string ids already.
  const sort = id.valueType === "string" ? state.sort : [...state.sort, { field: id, descending: false }];
  const started = Run.start(target, { where: havingOneOf(field, ids, state), sort }, { kind: "pageAfter" });
  return withRun(started, (run) => pageAfter(run, undefined, size, paths));
}
