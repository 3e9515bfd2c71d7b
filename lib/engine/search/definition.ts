import { digest, TAG_SEPARATOR } from "../../codec/hash-tags.js";
import { type Attribute, FIRST_SPELLING, FLAGS_ATTRIBUTE, type Layout, MARKER_ATTRIBUTE } from "../../codec/layout.js";
import { RESERVED } from "../../model/table.js";
import { languageArguments } from "../../text/language.js";
import type { IndexDefinition } from "../indexes.js";
import { aliasOf } from "./index-info.js";

/** Its arguments are what follows the name in FT.CREATE. */
export function defineIndex(prefix: string, layout: Layout): IndexDefinition {
  const argumentsOf = (isText: boolean): string[] =>
    layout.attributes.flatMap((attribute) =>
      (attribute.type === "TEXT") === isText ? attributeArguments(attribute, layout) : [],
    );
  const own = [
    ...(layout.marker ? [layout.marker.source, "AS", MARKER_ATTRIBUTE, "TAG", "INDEXMISSING"] : []),
    // This makes it another index than that of an earlier format, so a migration makes the copies afresh.
    ...(layout.marker && layout.marker.value !== FIRST_SPELLING ? ["CASESENSITIVE"] : []),
    ...(layout.kind === "hash" ? [RESERVED, "AS", FLAGS_ATTRIBUTE, "TAG", "SEPARATOR", ",", "CASESENSITIVE"] : []),
  ];
  // Stack 7.4 finds a phonetic attribute only if the texts come first. Straight after one, a hash field called "weight"
  // would be taken for an option.
  const schema = [...argumentsOf(true), ...own, ...argumentsOf(false)];
  // An index needs at least one attribute.
  if (schema.length === 0) schema.push(`$.${RESERVED}.none`, "AS", FLAGS_ATTRIBUTE, "TAG");
  const manyTexts = layout.text.size + layout.starts.size + layout.grams.size > 32 ? ["MAXTEXTFIELDS"] : [];
  // With stop words the server could not find "to be or not to be".
  const args = [
    "ON",
    layout.kind.toUpperCase(),
    "PREFIX",
    "1",
    prefix,
    ...languageArguments(layout.language),
    ...manyTexts,
    "STOPWORDS",
    "0",
    "SCHEMA",
    ...schema,
  ];
  return { name: `${aliasOf(prefix)}:${digest(JSON.stringify(args), 16)}`, arguments: args };
}

/** The key prefix of one of this library's indexes, from its name. */
export function prefixOfIndex(name: string): string | undefined {
  return /^(.+:)idx:[\da-f]{16}$/s.exec(name)?.[1];
}

export function attributeArguments(
  { source, name, role, type, field, staleWithout }: Attribute,
  { kind, compat, empty }: Layout,
): string[] {
  const args = [source, "AS", name, type];
  if (role === "stored") return [...args, "NOINDEX"];
  if (role === "grams") return [...args, "NOSTEM", "INDEXMISSING"];
  if (role === "heads") return [...args, "SEPARATOR", ",", "CASESENSITIVE", "INDEXMISSING"];
  if (role === "order" || role === "elements") return [...args, "SORTABLE", "UNF", "NOINDEX"];
  if (role === "empty") return [...args, "CASESENSITIVE", "INDEXEMPTY", "INDEXMISSING"];
  if (role === "east" || role === "north" || role === "count") return [...args, "INDEXMISSING", "SORTABLE"];
  if (role === "starts") args.push("NOSTEM");
  if (role === "words" && field.text) {
    const { stem, weight, phonetic, language } = field.text;
    args.push(
      ...(stem && !language ? [] : ["NOSTEM"]),
      "WEIGHT",
      String(weight),
      ...(phonetic ? ["PHONETIC", `dm:${phonetic}`] : []),
    );
  }
  if (field.vector) {
    const { algorithm, dimensions, metric } = field.vector;
    args.push(
      algorithm.toUpperCase(),
      "6",
      "TYPE",
      "FLOAT32",
      "DIM",
      String(dimensions),
      "DISTANCE_METRIC",
      metric.toUpperCase(),
    );
  }
  if (type === "TAG" && kind === "hash")
    args.push("SEPARATOR", compat && field.multiple ? compat.separator : TAG_SEPARATOR);
  // Case is folded in the search copy, where it is wanted. In a hash array, only no element at all is "".
  if (type === "TAG" && (field.caseSensitive || !compat)) args.push("CASESENSITIVE");
  if (type === "TAG" && (!(field.multiple && kind === "hash") || empty.has(field.path))) args.push("INDEXEMPTY");
  if (field.optional || staleWithout === "itself" || (compat && field.defaulted)) args.push("INDEXMISSING");
  if ((field.sortable || field.autocomplete) && role === "value")
    args.push("SORTABLE", ...(type === "TAG" ? ["UNF"] : []));
  return args;
}
