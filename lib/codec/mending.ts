import { recordValueNode, resolve } from "../model/members.js";
import { getOwn, isPlainObject, type PlainObject, type SchemaNode, setOwn } from "../model/node.js";
import { Edit, onlyRemoves } from "../model/patch-paths.js";
import { decodeValue } from "./decode.js";
import { Misfit, type WireObject, within } from "./wire.js";

/** What a patch starts from, in a stored object that does not fit its schema. */
export interface Remains {
  readonly document: PlainObject;
  readonly wire: WireObject;
}

/**
 * Decodes an object or a record, leaving out each unfit value that the patch replaces. Any other unfit value is an
 * error, except one that only fails a check and that the patch edits, as an increment does.
 */
export function decodeAround(node: SchemaNode, stored: WireObject, patch: PlainObject): Remains {
  const remains = { document: {}, wire: { ...stored } };
  for (const [name, child] of membersOf(node, stored)) {
    try {
      decodeMember(remains, name, child, patch);
    } catch (error) {
      throw within(error, name);
    }
  }
  return remains;
}

function membersOf(node: SchemaNode, stored: WireObject): Map<string, SchemaNode> {
  const members = new Map(node.type === "object" ? node.fields : []);
  for (const name of Object.keys(stored)) {
    const rest = node.type === "record" ? recordValueNode(node, name) : node.type === "object" ? node.rest : undefined;
    if (rest && !members.has(name)) members.set(name, rest);
  }
  return members;
}

function decodeMember({ document, wire }: Remains, name: string, node: SchemaNode, patch: PlainObject): void {
  const stored = getOwn(wire, name);
  try {
    const value = decodeValue(node, stored);
    if (value !== undefined) setOwn(document, name, value);
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const change = getOwn(patch, name);
    const target = resolve(node, stored);
    const merges = target.type === "object" && node.type !== "variants" && !node.piped && isPlainObject(change);
    const inner = merges ? change : pathsBelow(patch, name);
    if (inner && isPlainObject(stored) && (target.type === "object" || target.type === "record")) {
      const remains = decodeAround(target, stored as WireObject, inner);
      setOwn(document, name, remains.document);
      setOwn(wire, name, remains.wire);
    } else if (change instanceof Edit) setOwn(document, name, decodeValue({ ...node, check: undefined }, stored));
    // Removing a field from it does not ask for the value itself to go.
    else if (merges && onlyRemoves(change)) throw error;
    else if (Object.hasOwn(patch, name) || (inner && stored === undefined)) delete wire[name];
    else throw error;
  }
}

/** Whether the patch gives a property a value that owes nothing to the stored one. */
export function replacesWhole(patch: PlainObject, name: string): boolean {
  return Object.hasOwn(patch, name) && !(patch[name] instanceof Edit) && !isPlainObject(patch[name]);
}

/** The patch that the dotted paths under a name make, if there are any. */
function pathsBelow(patch: PlainObject, name: string): PlainObject | undefined {
  const below = Object.entries(patch).filter(([path]) => path.startsWith(`${name}.`));
  if (below.length === 0) return undefined;
  return Object.fromEntries(below.map(([path, change]) => [path.slice(name.length + 1), change]));
}
