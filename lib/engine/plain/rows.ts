// A row is all the entries of one document. An entry is the tag of a column and a cell.

import type { DocumentCodec } from "../../codec/document-codec.js";
import type { Body } from "../../codec/format.js";
import { ifReadable } from "../../codec/readable.js";
import { salvage } from "../../codec/salvage.js";
import { lacksDefault } from "../../codec/staleness.js";
import { isNullAt, type Term, toTerm, valuesAt } from "../../model/field.js";
import type { GeoPoint } from "../../model/geo-point.js";
import { entryOf, type IndexedField } from "../../model/indexed-field.js";
import { isEmptyAt } from "../../model/lists.js";
import type { PlainObject } from "../../model/node.js";
import { cellsCovering } from "../../model/polygon.js";
import { orderedAs } from "../../query/order.js";
import { unaccentedWords } from "../../text/words.js";
import { BEFORE_ENTRY, EMPTY, END, escaped, NULL, numberCell, textCell, toCell, VALUE } from "./cells.js";
import type { Column, Columns } from "./columns.js";
import { Wording } from "./words.js";

/** Before a tag, it says that the document's cells in that column are not known. */
export const STALE = "!";
/** Under the key of a record: it has a value there, or null. */
export const HAS_VALUE = "p";
export const HAS_NULL = "q";

/** What the cells for one key of a record start with. */
export const underKey = (key: string): string => `k${escaped(key)}${END}`;

export const hasTerms = ({ valueType }: IndexedField): boolean =>
  !["geo", "polygon", "vector", "record"].includes(valueType);

export function termCell({ blind }: DocumentCodec, field: IndexedField, term: Term): string {
  return field.encrypted ? textCell(blind(field.path, term)) : toCell(field, term);
}

/** Makes the rows of one model's documents. */
export class RowMaker {
  readonly #codec: DocumentCodec;
  readonly #columns: Columns;
  readonly #properties: readonly string[];

  constructor(codec: DocumentCodec, columns: Columns) {
    this.#codec = codec;
    this.#columns = columns;
    this.#properties = [...new Set(columns.all.flatMap(({ role, field }) => (role === "key" ? [] : field.property)))];
  }

  idOf(key: string): string {
    return escaped(key.slice(this.#codec.prefix.length));
  }

  /**
   * A field that cannot be read is marked as stale, so that a query on it meets the document and says why. So is one
   * whose default is not stored yet, since the next read may supply another.
   */
  ofBody(key: string, body: Body): string {
    const codec = this.#codec;
    const entry = ifReadable(() => codec.parse(key, body));
    const whole = entry && ifReadable(() => codec.decodePart(key, entry, this.#properties));
    return this.#rowOf(key, (field) => {
      if (!entry || lacksDefault(codec.layout, entry, field)) return undefined;
      return whole ?? salvage(codec, key, entry, field);
    });
  }

  ofDocument(key: string, document: PlainObject): string {
    return this.#rowOf(key, () => document);
  }

  #rowOf(key: string, holding: (field: IndexedField) => PlainObject | undefined): string {
    const columns = this.#columns;
    const cellsBy = new Map<Column, readonly string[] | undefined>();
    let row = "";
    const add = (tag: string, cells: readonly string[] | undefined): void => {
      if (!cells) row += BEFORE_ENTRY + STALE + tag + END;
      else for (const cell of cells.length > 1 ? new Set(cells) : cells) row += BEFORE_ENTRY + tag + cell + END;
    };
    for (const column of columns.all) {
      const document = column.role === "key" ? undefined : holding(column.field);
      const cells = column.role === "key" ? [VALUE + this.idOf(key)] : document && this.#cellsOf(column, document);
      cellsBy.set(column, cells);
      add(column.tag, cells);
    }
    for (const { tag, parts } of columns.compounds) {
      const cells = parts.map((part) => cellsBy.get(part)?.[0]);
      add(tag, cells.includes(undefined) ? undefined : [cells.join(END)]);
    }
    return row;
  }

  #cellsOf(column: Column, document: PlainObject): string[] {
    const { field, role } = column;
    const values = valuesAt(document, field.steps);
    if (values.length > 0) return this.#cellsOfValues(column, values, document);
    // Versions of a model share columns, so a column's cells must not depend on which others there are.
    if (role === "east" || role === "starts") return [];
    const marks = isNullAt(document, field) ? [NULL] : [];
    return field.multiple && isEmptyAt(document, field) ? [...marks, EMPTY] : marks;
  }

  #cellsOfValues({ field, role }: Column, values: readonly unknown[], document: PlainObject): string[] {
    const [first] = values;
    if (role === "words") return new Wording(field, this.#codec.table.language).cellsOf(values as string[]);
    if (role === "starts") return unaccentedWords(first as string).map(textCell);
    if (role === "order") return [toCell(field, orderedAs(field, first))];
    if (hasTerms(field)) return this.#termCells(field, values);
    if (field.valueType === "geo") return [numberCell((first as GeoPoint)[role === "east" ? "longitude" : "latitude"])];
    if (field.valueType === "polygon") return cellsCovering(first as GeoPoint[]).map(textCell);
    if (!field.values) return [];
    const keys = Object.entries(first as PlainObject).flatMap(([key, value]) => (value === undefined ? [] : key));
    return keys.flatMap((key) => {
      const entry = entryOf(field, key);
      const terms = hasTerms(entry) ? this.#termCells(entry, valuesAt(document, entry.steps)) : [];
      return [isNullAt(document, entry) ? HAS_NULL : HAS_VALUE, ...terms].map((cell) => underKey(key) + cell);
    });
  }

  #termCells(field: IndexedField, values: readonly unknown[]): string[] {
    return values.map((value) => termCell(this.#codec, field, toTerm(field, value)));
  }
}
