import type { Abilities, Limits } from "../engine/engine.js";
import type { GroupRefinements, NearestOptions } from "../query/state.js";

/** What a call wants of a query. */
export type Goal =
  | { readonly kind: "count"; readonly atMost: number | undefined }
  /** Its total stops at `atMost`. */
  | { readonly kind: "page"; readonly offset: number; readonly limit: number; readonly atMost?: number | undefined }
  | { readonly kind: "pageAfter" }
  /** The matches in order, of which `atFirst` are wanted at once. With `mayStop`, the rest may never be wanted. */
  | { readonly kind: "each"; readonly limit?: number | undefined; readonly atFirst?: number; readonly mayStop: boolean }
  | { readonly kind: "groups"; readonly refinements: GroupRefinements }
  | { readonly kind: "nearest"; readonly options: NearestOptions };

/** One way to the answer, or to the next part of it. */
export type Step =
  /** Gives stale documents their search copies, after which the query is planned again. */
  | { readonly kind: "repair" }
  /** The server works out the whole answer. */
  | { readonly kind: "server" }
  /** The server gives the first groups in order, and more of them until the client has enough. */
  | { readonly kind: "firstGroups" }
  /** The server gives the vectors within a distance, and the client measures them. */
  | { readonly kind: "inRange" }
  /** The server gives the first candidates, and the client reads them until it has enough. */
  | { readonly kind: "head"; readonly size: number }
  /** The server lists all the candidates, and the client checks and sorts them. It cannot be declined. */
  | { readonly kind: "scan" };

/** The steps are tried in turn, until the goal is met. */
export interface Plan {
  readonly goal: Goal;
  readonly steps: readonly Step[];
  /** `index`: the server is expected to answer alone. `checked`: the client has to judge or sort candidates. */
  readonly kind: "index" | "checked";
}

export interface Facts {
  readonly abilities: Abilities;
  readonly limits: Limits;
  readonly hasRepaired: boolean;
}

const SERVER: Step = { kind: "server" };
const SCAN: Step = { kind: "scan" };
const FIRST_CHECKED = 100;
/** How many times as much is read when a first read was not enough. */
export const GROWTH = 10;

/** Chooses between the server and the client. It does no I/O. */
export function planQuery(goal: Goal, facts: Facts): Plan {
  const { unchecked, unsorted, hasStale } = facts.abilities;
  const isIndex = unchecked.length === 0 && !unsorted;
  const early = isIndex ? indexSteps(goal, facts) : checkedSteps(goal, facts);
  const repair: Step[] = hasStale && !facts.hasRepaired ? [{ kind: "repair" }] : [];
  return { goal, steps: [...repair, ...early, SCAN], kind: isIndex && early.length > 0 ? "index" : "checked" };
}

function indexSteps(goal: Goal, { abilities, limits: { window } }: Facts): Step[] {
  switch (goal.kind) {
    case "count":
      return [SERVER];
    case "page":
      // A write can spoil one attempt. The head keeps the scan's ties in step with the pages that the server cuts.
      return [SERVER, SERVER, ...heads([window])];
    case "pageAfter":
      return abilities.canResume ? [SERVER] : [];
    case "each": {
      const { limit = window, atFirst = window } = goal;
      const whole = limit <= window * GROWTH ? limit : window;
      return heads([Math.min(atFirst, whole), Math.min(whole, window), window, whole]);
    }
    case "groups": {
      const { bounds, limit } = goal.refinements;
      const canCut = limit !== undefined || bounds.length > 0;
      return abilities.canGroup ? [...(canCut ? [{ kind: "firstGroups" } as const] : []), SERVER] : [];
    }
    case "nearest": {
      const { k = Number.POSITIVE_INFINITY } = goal.options;
      return [...(abilities.canFindNeighbours && k <= window ? [SERVER] : []), ...rangeSteps(goal.options)];
    }
  }
}

/** Without a total to find, the client may not have to check every candidate. */
function checkedSteps(goal: Goal, { abilities: { unsorted, hasStale }, limits: { window } }: Facts): Step[] {
  const growing = (first: number): Step[] =>
    first > window ? [] : heads([first, first * GROWTH, window].map((size) => Math.min(size, window)));
  const atLeast = (wanted: number): number => Math.max(wanted, Math.min(FIRST_CHECKED, window >> 2));
  if (goal.kind === "count") return goal.atMost === undefined ? [] : growing(atLeast(goal.atMost));
  if (hasStale) return [];
  if (goal.kind === "nearest") return rangeSteps(goal.options);
  if (unsorted) return [];
  if (goal.kind === "page") return goal.atMost === undefined ? [] : growing(atLeast(goal.atMost));
  return goal.kind === "each" && goal.mayStop ? growing(atLeast(goal.limit ?? 1)) : [];
}

function rangeSteps({ maxDistance = Number.POSITIVE_INFINITY }: NearestOptions): Step[] {
  return Number.isFinite(maxDistance) ? [{ kind: "inRange" }] : [];
}

function heads(sizes: readonly number[]): Step[] {
  return [...new Set(sizes)].sort((a, b) => a - b).map((size) => ({ kind: "head", size }));
}
