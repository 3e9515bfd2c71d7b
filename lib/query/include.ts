import { QueryError } from "../errors.js";
import type { DocumentOf, Model } from "../model/model.js";
import type { PlainObject } from "../model/node.js";
import type { PropertyPath, Simplify } from "../model/paths.js";
import type { ModelTable } from "../model/table.js";
import { checkCount, isDescending } from "./arguments.js";
import type { CheckedSortPath } from "./checked-paths.js";
import { combine, EVERYTHING } from "./expression.js";
import type { CheckedFilter } from "./field-types.js";
import { checkSelectable, toExpression } from "./filter.js";
import { sortableField } from "./indexed-paths.js";
import type { Selected } from "./row-types.js";
import type { QueryState } from "./state.js";

/** What an include asks of the documents of one relation. */
export type IncludeState = Pick<QueryState, "where" | "sort" | "limit" | "select" | "include">;

export const WHOLE_RELATION: IncludeState = { where: EVERYTHING, sort: [] };

/** Says which documents of a relation to include, and what of them. Each call returns a new one. */
export class IncludeQuery<M extends Model, Links, Document = DocumentOf<M>> {
  /** For the types only. */
  declare readonly "~document": Document;
  readonly #table: ModelTable;
  readonly #state: IncludeState;

  /** @internal */
  constructor(table: ModelTable, state: IncludeState) {
    this.#table = table;
    this.#state = state;
  }

  /** @internal */
  static stateOf(table: ModelTable, name: string, refine: (query: unknown) => unknown): IncludeState {
    const refined = refine(new IncludeQuery(table, WHOLE_RELATION));
    if (refined instanceof IncludeQuery && refined.#table === table) return refined.#state;
    throw new QueryError(`The function that refines ${name} must return its query, as in (q) => q.limit(3)`);
  }

  /**
   * Leaves out the documents that do not meet a condition.
   *
   * @example query.include({ comments: (q) => q.where({ isPublic: true }) })
   */
  where<Given extends string = never>(filter: CheckedFilter<M, Given> | undefined): IncludeQuery<M, Links, Document> {
    if (filter === undefined) return this;
    return this.#with({ where: combine("and", [this.#state.where, toExpression(this.#table, filter)]) });
  }

  /**
   * Sorts the documents of each parent by an indexed field. Call it again to break ties.
   *
   * @example query.include({ comments: (q) => q.sortBy("at", "desc") })
   */
  sortBy<Given extends string>(
    path: CheckedSortPath<M, Given>,
    direction: "asc" | "desc" = "asc",
  ): IncludeQuery<M, Links, Document> {
    const key = { field: sortableField(this.#table, path), descending: isDescending(direction) };
    return this.#state.sort.some(({ field }) => field === key.field)
      ? this
      : this.#with({ sort: [...this.#state.sort, key] });
  }

  /**
   * Keeps the first `count` documents of each parent.
   *
   * @example query.include({ comments: (q) => q.sortBy("at", "desc").limit(3) })
   */
  limit(count: number): IncludeQuery<M, Links, Document> {
    return this.#with({ limit: checkCount("A limit", count) });
  }

  /**
   * Fetches only the id and these fields.
   *
   * @example query.include({ agent: (q) => q.select("name") })
   */
  select<Path extends PropertyPath<DocumentOf<M>> = never>(
    ...paths: Path[]
  ): IncludeQuery<M, Links, Selected<Document, Path | "id" | (keyof Links & string)>> {
    for (const path of paths) checkSelectable(this.#table, path);
    return this.#with({ select: paths });
  }

  /**
   * Loads the relations of these documents in turn.
   *
   * @example query.include({ comments: (q) => q.limit(3).include({ author: true }) })
   */
  include<const Wanted extends Include<Links>>(
    wanted: Wanted & OnlyKnownLinks<Links, Wanted>,
  ): IncludeQuery<M, Links, Included<Document, Links, Wanted>> {
    return this.#with({ include: { ...this.#state.include, ...(wanted as PlainObject) } });
  }

  #with<NewDocument>(change: Partial<IncludeState>): IncludeQuery<M, Links, NewDocument> {
    return new IncludeQuery(this.#table, { ...this.#state, ...change });
  }
}

/** What the types know of one relation. */
interface Link {
  kind: "one" | "many" | "from";
  document: unknown;
  links: unknown;
}

export type NoLinks = Record<never, never>;

interface Refined<Document> {
  readonly "~document": Document;
}

type Refiner<L> = L extends { model: infer M extends Model; links: infer Next }
  ? (query: IncludeQuery<M, Next>) => Refined<unknown>
  : never;

/** Relations to load: `true`, the relations to load in turn for those documents, or a function that refines them. */
export type Include<Links> = {
  readonly [Name in keyof Links]?:
    | true
    | Refiner<Links[Name]>
    | (Links[Name] extends { links: infer Next } ? Include<Next> & NotAFunction : never);
};

// Otherwise a function that forgets to return its query would pass for an object that names no relation.
type NotAFunction = { readonly [Symbol.hasInstance]?: never };

export type OnlyKnownLinks<Links, Wanted> = {
  readonly [Name in keyof Wanted]: Name extends keyof Links
    ? Wanted[Name] extends true | ((query: never) => unknown)
      ? unknown
      : OnlyKnownLinks<(Links[Name] & Link)["links"], Wanted[Name]>
    : never;
};

type Loaded<
  L extends Link,
  Wanted,
  Target = Wanted extends true
    ? L["document"]
    : Wanted extends (query: never) => Refined<infer Document>
      ? Document
      : Included<L["document"], L["links"], Wanted>,
> = {
  one: Target | null;
  many: (Target | null)[];
  from: Target[];
}[L["kind"]];

/** A document with its included relations. */
export type Included<Row, Links, Wanted> = [keyof Wanted] extends [never]
  ? Row
  : Simplify<
      Row & {
        -readonly [Name in keyof Wanted & keyof Links]: Links[Name] extends Link
          ? Loaded<Links[Name], Wanted[Name]>
          : never;
      }
    >;
