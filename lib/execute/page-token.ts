import { digest } from "../codec/hash-tags.js";
import { QueryError } from "../errors.js";
import { isNumeric } from "../model/field.js";
import type { Position, SortValue } from "../query/order.js";
import type { Store } from "../write/store.js";
import type { RunState } from "./run.js";

/** Where a page ended. `served` has the values as the server holds them, which in JSON may differ in the last digit. */
export interface Bookmark extends Position {
  readonly served: readonly SortValue[];
}

/** For the server to compare with its rows. The client compares the bookmark itself with documents. */
export const asServed = (bookmark: Bookmark): Position => ({ ...bookmark, values: bookmark.served });

const CHECK_LENGTH = 12;

/** Differs between queries that have other matches or another order. */
export function describeQuery({ prefix, codec, scope }: Store, state: RunState, isForToken = false): string {
  const { where, sort, search } = state.asked ?? state;
  const searched = search ? [search.match, search.prefer?.path, search.neighbours] : [];
  const describe = function (
    this: { field?: { encrypted: boolean; path: string } },
    name: string,
    value: unknown,
  ): unknown {
    if (name === "field") return this.field?.path;
    // This changes how the matches are found, not which they are.
    if (name === "skipsIndex") return undefined;
    // A plain digest of a secret could be guessed at.
    if (name === "terms" && this.field?.encrypted) return codec.secrets?.hash("token", value);
    // JSON has null for both infinities. Tokens that were given out so have to stay valid.
    if (!isForToken && value === Number.NEGATIVE_INFINITY) return [String(value)];
    return typeof value === "symbol" ? [value.description] : value;
  };
  return JSON.stringify([prefix, where, sort, ...searched, ...(scope ? [scope.where] : [])], describe);
}

const fingerprint = (store: Store, state: RunState): string => digest(describeQuery(store, state, true), CHECK_LENGTH);

const toStored = (value: SortValue): unknown => (typeof value === "bigint" ? [String(value)] : (value ?? null));

export function writeToken(store: Store, state: RunState, { key, costs, values, served }: Bookmark): string {
  const differs = served.some((value, at) => value !== values[at]);
  const content = [
    fingerprint(store, state),
    key.slice(store.prefix.length),
    values.map(toStored),
    ...(differs || costs ? [served.map(toStored)] : []),
    ...(costs ? [costs] : []),
  ];
  const payload = Buffer.from(JSON.stringify(content)).toString("base64url");
  return payload + digest(payload, CHECK_LENGTH);
}

export function readToken(store: Store, state: RunState, token: unknown): Bookmark {
  const damaged = new QueryError(
    "The page token is damaged. Pass `next` exactly as it was given, or undefined for the first page",
  );
  if (typeof token !== "string") throw damaged;
  const payload = token.slice(0, -CHECK_LENGTH);
  if (digest(payload, CHECK_LENGTH) !== token.slice(-CHECK_LENGTH)) throw damaged;

  // Anybody can make a token, so its content is checked like any other input.
  const toValues = (stored: unknown[]): SortValue[] =>
    state.sort.map(({ field, origin }, at) => {
      const value = stored[at];
      if (value === null) return undefined;
      if (field.valueType === "bigint") return BigInt((value as [string])[0]);
      if (origin || isNumeric(field) ? Number.isFinite(value) : typeof value === "string") return value as SortValue;
      throw damaged;
    });
  function toCosts(stored: number[]): number[] | undefined {
    if (!state.isByRelevance) return undefined;
    const isCost = (cost: number): boolean => Number.isSafeInteger(cost) && cost >= 0;
    if (stored.length - 1 === state.search?.criteria.length && stored.every(isCost)) return stored;
    throw damaged;
  }

  try {
    const [stamp, id, values, served = values, costs] = JSON.parse(Buffer.from(payload, "base64url").toString());
    if (stamp === fingerprint(store, state))
      return { key: `${store.prefix}${id}`, costs: toCosts(costs), values: toValues(values), served: toValues(served) };
  } catch {
    throw damaged;
  }
  throw new QueryError("The page token belongs to another query: its model, conditions or order differ");
}
