import { distanceBetween } from "../model/distance.js";
import { valuesAt } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { PlainObject } from "../model/node.js";
import { pickPaths } from "../model/parts.js";
import { positiveLeavesOf } from "../query/expression.js";
import type { HighlightOptions, QueryState } from "../query/state.js";
import { Deadline } from "../text/deadline.js";
import type { Store } from "../write/store.js";
import { distinctWords } from "./document-words.js";
import { highlight, toMarks } from "./highlight.js";
import type { Relations } from "./relations.js";
import { relevanceScores } from "./relevance.js";
import type { Run } from "./run.js";

/** Turns a query's documents into its results: with their relations, cut to the selection, and with extras beside them. */
export class Presenter {
  /** The paths to load, or nothing for whole documents. */
  readonly paths: readonly string[] | undefined;
  readonly #store: Store;
  readonly #relations: Relations;
  readonly #state: QueryState;

  constructor(store: Store, relations: Relations, state: QueryState) {
    const { select, include, highlights, distance } = state;
    this.#store = store;
    this.#relations = relations;
    this.#state = state;
    this.paths = select && [
      ...select.filter((path) => path !== "id"),
      "id",
      ...[...(highlights?.keys() ?? []), ...(distance ? [distance.field] : [])].map(({ path }) => path),
      ...relations.pathsFor(store, include),
    ];
  }

  /** `distances` are those of a vector search. */
  async present(run: Run, documents: PlainObject[], distances?: readonly number[]): Promise<PlainObject[]> {
    const { select, include, withScore, highlights, distance } = this.#state;
    const hasExtras = withScore || highlights || distance || distances;
    if (!select && !include && !hasExtras) return documents;
    const [scores, marked] = await Promise.all([
      withScore ? this.#scores(run, documents) : undefined,
      Promise.all([...(highlights ?? [])].map(([field, options]) => this.#highlights(run, documents, field, options))),
      include && this.#relations.attach(this.#store, documents, include),
    ]);
    return documents.map((whole, index) => {
      const document = select ? pickPaths(whole, [...select, ...Object.keys(include ?? {})]) : whole;
      if (!hasExtras) return document;
      const row: PlainObject = { document };
      if (scores) row.score = scores[index];
      if (highlights)
        row.highlights = Object.fromEntries([...highlights.keys()].map(({ path }, at) => [path, marked[at]?.[index]]));
      if (distances) row.distance = distances[index];
      if (distance) {
        const [point] = valuesAt(whole, distance.field.steps) as GeoPoint[];
        row.distance = point ? distanceBetween(distance.origin, point) / distance.metersPerUnit : null;
      }
      return row;
    });
  }

  async #scores(run: Run, documents: readonly PlainObject[]): Promise<number[]> {
    const keys = documents.map(({ id }) => this.#store.keyOf(id));
    const scores = await run.settle(() => (run.state.search ? relevanceScores(run, keys) : run.selection.scores(keys)));
    return keys.map((key) => scores.get(key) ?? 0);
  }

  async #highlights(
    run: Run,
    documents: readonly PlainObject[],
    field: IndexedField,
    options: HighlightOptions,
  ): Promise<unknown[]> {
    const leaves = positiveLeavesOf(run.state.where).filter((leaf) => leaf.kind !== "raw" && leaf.field === field);
    const texts = documents.map((document) => valuesAt(document, field.steps) as string[]);
    const sought = leaves.flatMap((leaf) => (leaf.kind === "words" ? leaf.words : []));
    const newDeadline = (): Deadline => new Deadline(this.#store.table.name, run.timeoutMs);
    const words = sought.length > 0 ? distinctWords(texts.flat(), newDeadline()) : [];
    const isFormOfSought = await run.selection.wordForms(field, sought, words);
    const marks = toMarks(field, leaves, isFormOfSought);
    const deadline = newDeadline();
    return texts.map((own) => {
      const marked = own.map((text) => highlight(text, marks, deadline, options.words));
      return field.multiple ? marked : (marked[0] ?? null);
    });
  }
}
