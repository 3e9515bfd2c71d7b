import { z } from "zod";
import { Misfit, within } from "../codec/wire.js";
import { childNode } from "../migrate/stored-values.js";
import { takesAbsence } from "../model/absence.js";
import { describeSchema } from "../model/describe.js";
import { inputsOf, namesNull } from "../model/inputs.js";
import { type PlainObject, type Primitive, type SchemaNode, setOwn } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { type CellOptions, CellReader, chooseValue } from "./cells.js";
import { type Path, pathsNamed, pathsUnderAnyKey, spelling, topFields } from "./columns.js";
import { fits } from "./readings.js";

export interface SheetOptions extends CellOptions {
  /** A column's heading or number, and its field. An empty field leaves the column out. */
  readonly column?: readonly (readonly [column: string, field: string])[] | undefined;
  /** Texts that stand for an empty cell. */
  readonly empty?: readonly string[] | undefined;
}

/** The columns of an object: for each member, the place of its cell, or the columns of its own members. */
type Columns = Map<string, number | Columns>;

const COORDINATE = describeSchema(z.number(), "coordinate");

/** Turns the rows of a table of text into plain documents of one model. */
export class Sheet {
  readonly #table: ModelTable;
  readonly #options: SheetOptions;

  constructor(table: ModelTable, options: SheetOptions) {
    this.#table = table;
    this.#options = options;
  }

  get fieldNames(): string[] {
    return [...topFields(this.#table).keys()];
  }

  /** How many fields a row would name, if it were the header. */
  countFieldsNamed(cells: readonly string[]): number {
    const isKnown = (cell: string): boolean =>
      pathsNamed(this.#table, cell).length > 0 ||
      !!this.#options.column?.some(([column]) => !isNumber(column) && spelling(column) === spelling(cell));
    return new Set(cells.filter(isKnown)).size;
  }

  /** Checks a header, and returns the function that converts the rows below it. */
  readerFor(header: readonly string[], isCommaSeparated: boolean): (cells: readonly string[]) => PlainObject {
    const { ignoreUnknown, empty = [] } = this.#options;
    const chosen = this.#chosenFields(header);
    const columns: Columns = new Map();
    const unnamed: number[] = [];
    for (const [place, heading] of header.entries()) {
      const name = chosen.get(place) ?? heading.trim();
      const path = name === "" ? undefined : this.#pathOf(name, place, chosen.has(place));
      if (path) addColumn(columns, path, place);
      else if (!chosen.has(place) && !ignoreUnknown) unnamed.push(place);
    }
    const reader = new CellReader(this.#options, isCommaSeparated);
    const fields = topFields(this.#table);
    const { root, computed } = this.#table;
    for (const name of computed.keys()) columns.delete(name);
    return (given) => {
      const cells = given.map((text) => (empty.includes(text.trim()) ? "" : text));
      const stray = unnamed.find((place) => cells[place]?.trim());
      if (stray !== undefined) throw new Error(`column ${stray + 1} has a value but no heading. ${advice(stray)}`);
      try {
        const row = new RowReader(reader, cells);
        const isOwn = (name: string): boolean => root.fields.has(name) || !fields.has(name);
        // The library fills in an id, timestamps and a version that a row leaves empty.
        const wanted = new Map([...columns].filter(([name, place]) => isOwn(name) || !row.isBlank(place)));
        return row.members(wanted, (name) => (fields.has(name) ? fields.get(name) : root.rest));
      } catch (error) {
        throw error instanceof Misfit ? error.toError(`Invalid ${this.#table.name}`) : error;
      }
    };
  }

  /** What `--column` says, by the place of each column. A number wins over a heading. */
  #chosenFields(header: readonly string[]): Map<number, string> {
    const chosen = new Map<number, string>();
    for (const [column, field] of this.#options.column ?? []) {
      const isByNumber = isNumber(column) && Number(column) <= header.length;
      const places = isByNumber
        ? [Number(column) - 1]
        : [...header.keys()].filter((place) => spelling(header[place] as string) === spelling(column));
      if (places.length === 0) throw new Error(`--column names "${column}", and the header has no such column`);
      for (const place of places) if (isByNumber || !chosen.has(place)) chosen.set(place, field);
    }
    return chosen;
  }

  #pathOf(name: string, place: number, isChosen: boolean): Path | undefined {
    const { root, name: model } = this.#table;
    const named = pathsNamed(this.#table, name);
    const paths = named.length === 0 && root.rest ? pathsUnderAnyKey(root.rest, name) : named;
    const column = `column ${place + 1}, "${name}",`;
    if (paths.length > 1) {
      const fields = paths.map((path) => path.join("."));
      throw new Error(`${column} may be ${fields.join(" or ")}. Choose, as in --column ${place + 1}=${fields[0]}`);
    }
    if (paths.length === 1 || (this.#options.ignoreUnknown && !isChosen)) return paths[0];
    const problem = isChosen ? `--column names "${name}", which` : column;
    const fields = `The fields are ${this.fieldNames.join(", ")}`;
    throw new Error(`${problem} is not a field of ${model}. ${isChosen ? fields : `${fields}. ${advice(place)}`}`);
  }
}

const isNumber = (column: string): boolean => /^[1-9]\d*$/.test(column);

const advice = (place: number): string =>
  `Name its field with --column ${place + 1}=<field>, or leave it out with --ignore-unknown`;

const placesIn = (columns: number | Columns): number[] =>
  typeof columns === "number" ? [columns] : [...columns.values()].flatMap(placesIn);

function addColumn(top: Columns, path: Path, place: number): void {
  let columns = top;
  for (const [depth, name] of path.entries()) {
    const taken = columns.get(name);
    const isLast = depth === path.length - 1;
    if (typeof taken === "number" || (taken && isLast)) {
      const [first = 0] = placesIn(taken);
      throw new Error(
        `columns ${first + 1} and ${place + 1} both fill ${path.slice(0, depth + 1).join(".")}. Leave one out with --column ${place + 1}=, or name its field with --column ${place + 1}=<field>`,
      );
    }
    const inner = taken ?? new Map();
    columns.set(name, isLast ? place : inner);
    columns = inner;
  }
}

/** Puts the cells of one row together. */
class RowReader {
  readonly #reader: CellReader;
  readonly #cells: readonly string[];

  constructor(reader: CellReader, cells: readonly string[]) {
    this.#reader = reader;
    this.#cells = cells;
  }

  isBlank(columns: number | Columns): boolean {
    return placesIn(columns).every((place) => !this.#cells[place]?.trim());
  }

  members(columns: Columns, nodeOf: (name: string) => SchemaNode | undefined): PlainObject {
    const object: PlainObject = {};
    for (const [name, inner] of columns) {
      try {
        const value = this.#value(nodeOf(name), inner);
        if (value !== undefined) setOwn(object, name, value);
      } catch (error) {
        throw within(error, name);
      }
    }
    return object;
  }

  #value(node: SchemaNode | undefined, columns: number | Columns): unknown {
    const text = typeof columns === "number" ? (this.#cells[columns] ?? "") : "";
    const isSpaces = text !== "" && node?.type === "string" && !node.isoDate;
    if (this.isBlank(columns) && !isSpaces) {
      if (!node || takesAbsence(node.schema) || (node.optional && fits(node, undefined))) return undefined;
      if (node.nullable && (!inputsOf(node.schema) || namesNull(node.schema)) && fits(node, null)) return null;
      if (typeof columns === "number") return requiredText(node);
    }
    return typeof columns === "number" ? this.#reader.read(node, text) : this.#object(node, columns);
  }

  #object(node: SchemaNode | undefined, columns: Columns): PlainObject {
    if (node?.type === "recursive") return this.#object(node.target(), columns);
    if (node?.type === "geo") return this.members(columns, () => COORDINATE);
    if (node?.type === "variants") return this.#object(this.#variant(node, columns), columns);
    // A row has no entry under a record's key, nor a field of another variant, where its cell is empty.
    const isNamed = (name: string): boolean => node?.type === "object" && node.fields.has(name);
    const wanted = new Map([...columns].filter(([name, inner]) => isNamed(name) || !this.isBlank(inner)));
    return this.members(wanted, (name) => childNode(node, {}, name));
  }

  #variant({ discriminator, options }: SchemaNode & { type: "variants" }, columns: Columns): SchemaNode | undefined {
    const place = columns.get(discriminator);
    const text = typeof place === "number" ? (this.#cells[place] ?? "") : "";
    if (text.trim() === "") return options.get(undefined) ?? options.get(null);
    const tags = [...options.keys()].filter((tag): tag is Primitive => tag != null);
    return options.get(chooseValue(tags, text) ?? text);
  }
}

/** An empty cell in a required field can only be the empty string. */
function requiredText(node: SchemaNode): string {
  // A coercion would turn it into zero or false.
  const taker = inputsOf(node.schema)?.find((input) => fits(input.node, ""));
  const isCoerced = taker?.coerces || ["number", "bigint", "boolean", "date"].includes(node.type);
  if (!isCoerced && (node.type === "string" || fits(node, ""))) return "";
  throw new Misfit("is empty, and the field is not optional or nullable and has no default");
}
