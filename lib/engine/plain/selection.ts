import type { Attribute } from "../../codec/layout.js";
import type { IndexedField } from "../../model/indexed-field.js";
import type { PlainObject } from "../../model/node.js";
import { combine, type Expression, type Leaf, type LeafOf } from "../../query/expression.js";
import type { Position } from "../../query/order.js";
import { Declined } from "../declined.js";
import type { Abilities, Hits, Request, Selection, Slice, SliceSink, Window } from "../engine.js";
import type { Asker } from "./asker.js";
import { BEFORE_ENTRY, escaped, fromCell, toCell, unescaped } from "./cells.js";
import type { Column } from "./columns.js";
import { isLong, lookupsOf } from "./lookups.js";
import type { Pager, Row } from "./pager.js";
import type { Program } from "./program.js";
import { confirmScript } from "./query-script.js";
import type { Texts } from "./texts.js";

interface Parts {
  readonly prefix: string;
  readonly request: Request;
  readonly program: Program;
  readonly asker: Asker;
  readonly pager: Pager;
  readonly texts: Texts;
  /** Starts from what this selection has learnt. */
  reselect(request: Request): Promise<Selection>;
}

/** The candidates of one query, as the plain engine finds them. */
export class PlainSelection implements Selection {
  readonly abilities: Abilities;
  /** None, since entries are made from the values and not from their search copies. */
  readonly attributes: readonly Attribute[] = [];
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.abilities = parts.program.abilities;
  }

  async confirm(): Promise<void> {
    await this.#parts.asker.ask(confirmScript, {});
  }

  /** This engine has no rough judgement: what it cannot tell exactly, it leaves to the client. */
  narrowed(exactly: Expression, roughly: Expression): Promise<Selection> {
    const { request, reselect } = this.#parts;
    return reselect({ ...request, where: combine("and", [request.where, exactly, roughly]) });
  }

  count(atMost?: number): Promise<number> {
    return this.#parts.pager.count(atMost);
  }

  async window(window: Window): Promise<Hits> {
    const { rows, ...rest } = await this.#parts.pager.rows(window);
    return { ...rest, keys: rows.map(({ id }) => this.#keyOf(id)) };
  }

  async firstKeys(): Promise<readonly string[]> {
    return [];
  }

  async positions(offset: number, count: number, after?: Position): Promise<Position[]> {
    const { request, pager, prefix } = this.#parts;
    const fields = request.sort.map(({ field }) => field);
    const start: Row | undefined = after && {
      id: escaped(after.key.slice(prefix.length)),
      cells: fields.map((field, at) => toCell(field, after.values[at])),
    };
    const { rows } = await pager.rows({ offset, limit: count, after: start });
    return rows.map(({ id, cells }) => ({
      key: this.#keyOf(id),
      values: fields.map((field, at) => fromCell(field, cells[at] as string)),
    }));
  }

  async anyKeys(count: number): Promise<Hits> {
    const { cellsById, isAll } = await this.#parts.pager.matches({ enough: count });
    return { keys: this.#keysOf(cellsById), isAll };
  }

  async keys(): Promise<{ keys: string[]; isSuperset: boolean }> {
    return { keys: this.#keysOf((await this.#parts.pager.matches()).cellsById), isSuperset: false };
  }

  async staleKeys(): Promise<string[]> {
    const { pager, program } = this.#parts;
    return this.#keysOf((await pager.matches({}, program.stale)).cellsById);
  }

  async groups<Sink extends SliceSink>(start: () => Sink): Promise<Sink> {
    const { pager, program } = this.#parts;
    const columns = program.grouped as readonly Column[];
    const counts = new Map<string, number>();
    if (columns.length === 0) counts.set("", await pager.count());
    else {
      for (const cells of (await pager.matches({ cells: columns })).cellsById.values()) {
        const name = cells.join(BEFORE_ENTRY);
        counts.set(name, (counts.get(name) ?? 0) + 1);
      }
    }
    const sink = start();
    for (const [name, documents] of counts)
      if (documents > 0) sink.add(toSlice(columns, name.split(BEFORE_ENTRY), documents));
    return sink;
  }

  async firstGroups(): Promise<Slice[][][]> {
    throw new Declined("The plain engine sorts groups in the client");
  }

  async neighbours(): Promise<Hits> {
    throw new Declined("The plain engine measures vectors in the client");
  }

  keysMatching(leaf: Leaf, keys: readonly string[]): Promise<Set<string>> {
    return this.#parts.texts.keysMatching(leaf as LeafOf<"words">, keys);
  }

  async judgeWords(leaf: LeafOf<"words">, documents: readonly PlainObject[]): Promise<boolean[]> {
    return this.#parts.texts.judge(leaf, documents);
  }

  async wordForms(field: IndexedField, sought: readonly string[]): Promise<(word: string) => boolean> {
    return this.#parts.texts.formsOf(field, sought);
  }

  scores(keys: readonly string[]): Promise<Map<string, number>> {
    return this.#parts.texts.scores(this.#parts.request.where, keys);
  }

  async describe(): Promise<{ searches: string[]; server: string }> {
    const { test, together, inOrder } = this.#parts.program;
    const paths = lookupsOf(test).map(({ column, compound }) =>
      compound ? `[${compound.parts.map(({ field }) => field.path).join(", ")}]` : column.field.path,
    );
    const entries = paths.length > 0 ? `the entries of ${[...new Set(paths)].join(", ")}` : "all entries";
    const way = inOrder
      ? "which lie in order"
      : together
        ? "which lie together"
        : `testing each document of the rarest${isLong(test) ? " in the client, since the condition is long" : ""}`;
    return { searches: [`${entries}, ${way}`], server: "" };
  }

  #keyOf(id: string): string {
    return this.#parts.prefix + unescaped(id);
  }

  #keysOf(byId: ReadonlyMap<string, unknown>): string[] {
    return Array.from(byId.keys(), (id) => this.#keyOf(id));
  }
}

function toSlice(columns: readonly Column[], cells: readonly string[], documents: number): Slice {
  return {
    documents,
    totalsOf: () => undefined,
    valuesOf(field) {
      const value = fromCell(field, cells[columns.findIndex((column) => column.field.path === field.path)] as string);
      if (value === undefined) return [];
      if (field.valueType === "date") return [new Date(value as number)];
      return [field.valueType === "boolean" ? value === "true" : value];
    },
  };
}
