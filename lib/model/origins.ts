import { entriesOf, isList, memberNode, resolve } from "./members.js";
import type { SchemaNode } from "./node.js";

// For each object in a changed document, the object in the document as it was read of which it is a later state.
// Parsing copies objects, so their own identity does not last until the change is merged with what is stored.
const origins = new WeakMap<object, unknown>();

export function originOf(value: unknown): unknown {
  return origins.get(value as object) ?? value;
}

export function setOrigin(later: object, earlier: unknown): void {
  origins.set(later, originOf(earlier));
}

/** Notes that `copy`, which an update function is about to change, stands for `original`, and so for all inside it. */
export function traced<Value>(copy: Value, original: unknown): Value {
  const [copies, originals] = [entriesOf(copy), entriesOf(original)];
  if (!copies || !originals) return copy;
  setOrigin(copy as object, original);
  for (const [key, item] of copies) traced(item, originals.get(key));
  return copy;
}

/** Hands the origins in a value on to the result of parsing it, except where a transform may have moved things. */
export function carryOrigins(outer: SchemaNode, input: unknown, output: unknown): void {
  const [inputs, outputs] = [entriesOf(input), entriesOf(output)];
  if (input === output || !inputs || !outputs) return;
  setOrigin(output as object, input);
  if (outer.ownPipe || (isList(input) && (outer.overwrite || inputs.size !== outputs.size))) return;
  const node = resolve(outer, output);
  for (const [key, item] of outputs) {
    const child = memberNode(node, key);
    if (child) carryOrigins(child, inputs.get(key), item);
  }
}
