import { toJsonText, type Wire, type WireObject } from "../codec/wire.js";
import { type SchemaNode, setOwn } from "../model/node.js";

/** Puts keys, and the items of sets and maps, in one fixed order, so that equal values have the same text. */
export function canonical(node: SchemaNode | undefined, wire: Wire): Wire {
  if (typeof wire !== "object" || wire === null) return wire;
  switch (node?.type) {
    case "array":
      return (wire as Wire[]).map((item) => canonical(node.element, item));
    case "tuple":
      return (wire as Wire[]).map((item, index) => canonical(node.items[index] ?? node.rest, item));
    case "set":
      return sortItems((wire as Wire[]).map((item) => canonical(node.element, item)));
    case "map":
      return sortItems(
        (wire as [Wire, Wire][]).map(([key, item]) => [canonical(node.key, key), canonical(node.value, item)]),
      );
    case "record":
      return sortMembers(wire as WireObject, () => node.value);
    case "object":
      return sortMembers(wire as WireObject, (name) => node.fields.get(name) ?? node.rest);
    case "variants":
      return canonical(node.options.get((wire as WireObject)[node.discriminator]), wire);
    case "encoded":
      return canonical(node.stored, wire);
    case "recursive":
      return canonical(node.target(), wire);
    default:
      return canonicalDynamic(wire);
  }
}

/** Without a schema to go by, the value's own tags say what is a set or a map. */
function canonicalDynamic(wire: Wire[] | WireObject): Wire {
  if (Array.isArray(wire)) return wire.map((item) => canonical(undefined, item));
  const [tag, ...others] = Object.keys(wire);
  if (others.length === 0) {
    if (tag === "$set" || tag === "$map") return { [tag]: sortItems(canonicalDynamic(wire[tag] as Wire[]) as Wire[]) };
    if (tag === "$object") return { $object: sortMembers(wire.$object as WireObject) };
  }
  return sortMembers(wire);
}

function sortMembers(wire: WireObject, nodeOf?: (name: string) => SchemaNode | undefined): WireObject {
  const sorted: WireObject = {};
  for (const name of Object.keys(wire).sort()) setOwn(sorted, name, canonical(nodeOf?.(name), wire[name] as Wire));
  return sorted;
}

function sortItems(items: Wire[]): Wire[] {
  return items
    .map(toJsonText)
    .sort()
    .map((text) => JSON.parse(text));
}
