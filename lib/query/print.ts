import type { Term } from "../model/field.js";
import type { GeoPoint } from "../model/geo-point.js";
import type { IndexedField } from "../model/indexed-field.js";
import { ANY_TEXT, type Expression, type Leaf } from "./expression.js";
import type { QueryState } from "./state.js";

const quote = (text: string): string => JSON.stringify(text);
const printPoint = ({ longitude, latitude }: GeoPoint): string => `(${longitude}, ${latitude})`;

function printTerm({ valueType, encrypted }: IndexedField, term: Term): string {
  if (encrypted) return "<secret>";
  if (valueType === "date" || valueType === "isoDate") return new Date(term).toISOString();
  return valueType === "string" || valueType === "enum" ? quote(term as string) : String(term);
}

function printTest(leaf: Exclude<Leaf, { kind: "raw" }>): string {
  const term = (value: Term): string => printTerm(leaf.field, value);
  switch (leaf.kind) {
    case "oneOf": {
      const [one, many] = leaf.field.multiple ? ["contains", "contains any of"] : ["=", "in"];
      return leaf.terms.length === 1
        ? `${one} ${term(leaf.terms[0] as Term)}`
        : `${many} [${leaf.terms.map(term).join(", ")}]`;
    }
    case "range":
    case "textRange": {
      const { min, max } = leaf;
      const end = ({ value, given }: { value: Term; given?: string }): string => term(given ?? value);
      if (min && max) return `between ${end(min)} and ${end(max)}`;
      const only = (min ?? max) as NonNullable<typeof min>;
      return `${min ? ">" : "<"}${only.inclusive ? "=" : ""} ${end(only)}`;
    }
    case "hasKey":
      return `has the key ${quote(leaf.key)}`;
    case "empty":
      return "is empty";
    case "some":
      return `has an element where (${printExpression(leaf.test)})`;
    case "typed":
      return `has ${quote(leaf.word)}${leaf.typos > 0 ? ` within ${leaf.typos} typo${leaf.typos > 1 ? "s" : ""}` : ""}`;
    case "accented":
      return `has ${quote(leaf.word)} with these accents`;
    case "shape":
      return "is as long as the search";
    case "near":
      return `has ${quote(leaf.slots.map(({ word }) => word).join(" "))} close together`;
    case "pattern": {
      const parts = leaf.parts.map((part) =>
        typeof part === "string" ? part.replace(/[\\*?]/g, "\\$&") : part === ANY_TEXT ? "*" : "?",
      );
      return `like ${quote(parts.join(""))}`;
    }
    case "null":
      return "is null";
    case "within":
      return `within ${leaf.meters} m of ${printPoint(leaf.center)}`;
    case "inPolygon":
      return `within polygon [${leaf.corners.map(printPoint).join(", ")}]`;
    case "covers":
      return `contains ${printPoint(leaf.point)}`;
    case "words":
      return `matches ${quote(leaf.words.join(" "))}`;
    case "phrase":
      return `matches phrase ${quote(leaf.words.join(" "))}${leaf.slop > 0 ? ` with slop ${leaf.slop}` : ""}`;
    case "wordPrefix":
    case "start":
      return `matches prefix ${quote(leaf.word)}`;
    case "fuzzyWord":
      return `matches ${quote(leaf.word)} within ${leaf.distance} edit${leaf.distance > 1 ? "s" : ""}`;
  }
}

/** A condition in words. The values of encrypted fields are left out. */
export function printExpression(expression: Expression): string {
  switch (expression.kind) {
    case "and":
    case "or": {
      const operands = expression.operands.map((operand) =>
        "operands" in operand && operand.operands.length > 0
          ? `(${printExpression(operand)})`
          : printExpression(operand),
      );
      return operands.join(` ${expression.kind} `) || (expression.kind === "and" ? "everything" : "nothing");
    }
    case "not":
      return `not (${printExpression(expression.operand)})`;
    case "raw":
      return `raw ${quote(expression.query)}`;
    default:
      return `${expression.field.path} ${printTest(expression)}`;
  }
}

export function printQuery(model: string, { where, sort, limit, search }: QueryState): string {
  const keys = sort.map(
    ({ field, descending, origin }) =>
      `${origin ? `distance of ${field.path} from ${printPoint(origin)}` : field.path}${descending ? " desc" : ""}`,
  );
  const sorting = keys.length > 0 ? ` sorted by ${keys.join(", ")}` : "";
  const searching = search ? ` searched for ${quote(search.text)}` : "";
  return `${model} where ${printExpression(where)}${searching}${sorting}${limit === undefined ? "" : ` limit ${limit}`}`;
}
