import { digest, TAG_SEPARATOR } from "../codec/hash-tags.js";
import { type Attribute, FLAGS_ATTRIBUTE, type Layout, MARKER_ATTRIBUTE } from "../codec/layout.js";
import { RESERVED } from "../model/table.js";
import { aliasOf } from "../search/index-info.js";

export interface IndexDefinition {
  /** The alias with a digest of the arguments, so that equal definitions have equal names. */
  readonly name: string;
  /** What follows the name in FT.CREATE. */
  readonly arguments: readonly string[];
}

export function defineIndex(prefix: string, layout: Layout): IndexDefinition {
  const schema = layout.attributes.flatMap((attribute) => attributeArguments(attribute, layout));
  if (layout.marker) schema.push(layout.marker.source, "AS", MARKER_ATTRIBUTE, "TAG", "INDEXMISSING");
  if (layout.kind === "hash") schema.push(RESERVED, "AS", FLAGS_ATTRIBUTE, "TAG", "SEPARATOR", ",", "CASESENSITIVE");
  // An index needs at least one attribute.
  else if (schema.length === 0) schema.push(`$.${RESERVED}.none`, "AS", FLAGS_ATTRIBUTE, "TAG");
  const manyTexts = layout.text.size > 32 ? ["MAXTEXTFIELDS"] : [];
  // With stop words the server could not find "to be or not to be".
  const args = [
    "ON",
    layout.kind.toUpperCase(),
    "PREFIX",
    "1",
    prefix,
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
  { source, name, type, field, copy, staleWithout }: Attribute,
  { kind }: Layout,
): string[] {
  const args = [source, "AS", name, type];
  if (type === "TAG" && kind === "hash") args.push("SEPARATOR", TAG_SEPARATOR);
  // Case is folded in the search copy, where it is wanted. A hash array spells "" another way.
  if (type === "TAG") args.push("CASESENSITIVE", ...(field.multiple && kind === "hash" ? [] : ["INDEXEMPTY"]));
  if (field.optional || staleWithout === "itself") args.push("INDEXMISSING");
  // A JSON null sorts as missing only from the index's own copy of the value.
  const holdsNull = kind === "json" && field.nullable && copy === undefined;
  if ((field.sortable || holdsNull) && type !== "TEXT") args.push("SORTABLE", ...(type === "TAG" ? ["UNF"] : []));
  return args;
}
