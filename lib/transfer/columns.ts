import { childrenOf, type SchemaNode } from "../model/node.js";
import type { ModelTable } from "../model/table.js";

/** The names that lead from a document to one of its values. */
export type Path = readonly string[];

const COORDINATES = ["longitude", "latitude"];

/** `First name`, `first_name` and `firstName` are spelt alike. */
export const spelling = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_\-\p{Cf}]/gu, "");

/** The fields at the top of a row. An id that the schema does not describe has no node. */
export function topFields({ root, managed, computed }: ModelTable): Map<string, SchemaNode | undefined> {
  const computedNodes = [...computed].map(([name, { node }]) => [name, node] as const);
  return new Map<string, SchemaNode | undefined>([["id", undefined], ...root.fields, ...managed, ...computedNodes]);
}

/** The fields that a heading may name. One that is spelt exactly like it hides the others. */
export function pathsNamed(table: ModelTable, heading: string): Path[] {
  const paths = pathsAmong([...topFields(table)], heading.trim());
  const distinct = [...new Map(paths.map((path) => [JSON.stringify(path), path])).values()];
  const exact = distinct.filter((path) => path.join(".") === heading.trim());
  return exact.length > 0 ? exact : distinct;
}

function pathsAmong(fields: readonly (readonly [string, SchemaNode | undefined])[], heading: string): Path[] {
  const steps = heading.split(".");
  return fields.flatMap(([name, node]) => {
    // A field's own name may have dots.
    const length = name.split(".").length;
    if (spelling(name) !== spelling(steps.slice(0, length).join("."))) return [];
    if (steps.length === length) return [[name]];
    return node ? pathsInside(node, steps.slice(length).join(".").trim()).map((path) => [name, ...path]) : [];
  });
}

function pathsInside(node: SchemaNode, heading: string): Path[] {
  switch (node.type) {
    case "geo":
      return COORDINATES.filter((name) => name === spelling(heading)).map((name) => [name]);
    case "object": {
      const named = pathsAmong([...node.fields], heading);
      return named.length === 0 && node.rest ? pathsUnderAnyKey(node.rest, heading) : named;
    }
    case "record":
      return pathsUnderAnyKey(node.value, heading);
    case "variants":
    case "recursive":
      return childrenOf(node).flatMap((child) => pathsInside(child, heading));
    default:
      return [];
  }
}

/** The keys of a record are the user's text, so they keep their spelling. */
export function pathsUnderAnyKey(value: SchemaNode, heading: string): Path[] {
  const [key = "", ...rest] = heading.split(".");
  const inside = rest.length > 0 ? pathsInside(value, rest.join(".")) : [];
  if (inside.length > 0) return inside.map((path) => [key, ...path]);
  return heading === "" ? [] : [[heading]];
}
