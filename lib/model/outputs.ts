import { inspect, isDeepStrictEqual } from "node:util";
import { entriesOf, isOutputOf, memberNode, membersOf, resolve } from "./members.js";
import { holds, type SchemaNode } from "./node.js";

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true };

/** Whether parsing an output again might alter it, refuse a default in it, or drop what a newer schema put in a union. */
export const isFragile = holds(
  (node) => node.piped || !!node.overwrite || !!node.fallback || (node.type === "dynamic" && !!node.anyOf),
);

/** The name of the nearest field, which elements and entries share with their container. */
export const fieldName = (container: SchemaNode, key: unknown, outer: string): string =>
  container.type === "object" ? (key as string) : outer;

/** The values that each schema has put out in one stored value, wherever an update function may move them. */
export class Outputs {
  readonly #bySchema = new Map<unknown, Map<string, Map<string, unknown[]>>>();

  constructor(node: SchemaNode, value: unknown) {
    this.#collect(node, "", value);
  }

  has(node: SchemaNode, name: string, value: unknown): boolean {
    const alike = this.#of(node, name)?.get(inspect(value, WHOLE));
    return alike?.some((output) => isDeepStrictEqual(output, value)) ?? false;
  }

  hasAny(node: SchemaNode, name: string): boolean {
    return this.#of(node, name) !== undefined;
  }

  /** The output that a changed value has most in common with. */
  closest(node: SchemaNode, name: string, value: unknown): unknown {
    let best: { output?: unknown; score: number } = { score: -1 };
    for (const [output] of this.#of(node, name)?.values() ?? []) {
      const score = likeness(output, value);
      if (score > best.score) best = { output, score };
    }
    return best.output;
  }

  #of(node: SchemaNode, name: string): Map<string, unknown[]> | undefined {
    return this.#bySchema.get(node.schema)?.get(name);
  }

  #add(node: SchemaNode, name: string, value: unknown): void {
    const byName = this.#bySchema.get(node.schema) ?? new Map<string, Map<string, unknown[]>>();
    const byText = byName.get(name) ?? new Map<string, unknown[]>();
    const text = inspect(value, WHOLE);
    const others = (byText.get(text) ?? []).filter((output) => !isDeepStrictEqual(output, value));
    this.#bySchema.set(node.schema, byName.set(name, byText.set(text, [value, ...others])));
  }

  #collect(node: SchemaNode, name: string, value: unknown, isInUnion = false): void {
    if (!isInUnion && !isFragile(node)) return;
    this.#add(node, name, value);
    if (node.ownPipe) return;
    const target = resolve(node, value);
    if (target !== node) this.#collect(target, name, value, isInUnion);
    else if (node.type === "dynamic") {
      for (const option of node.anyOf ?? []) if (isOutputOf(option, value)) this.#collect(option, name, value, true);
    } else {
      for (const [key, item] of membersOf(node, value) ?? []) {
        const child = memberNode(node, key);
        if (node.type === "map" || node.type === "record") this.#add(node.key, keysOf(name), key);
        if (child) this.#collect(child, fieldName(node, key, name), item, isInUnion);
        else this.#add(node, unknownField(key), item);
      }
    }
  }
}

/** The name under which the keys of a record or map are noted. */
export const keysOf = (name: string): string => `keys of ${name}`;

/** The name under which an object notes a field that its schema lacks. Only values in a union are read with such. */
export const unknownField = (key: unknown): string => `unknown ${String(key)}`;

function likeness(a: unknown, b: unknown): number {
  const [left, right] = [entriesOf(a), entriesOf(b)];
  if (!left || !right) return isDeepStrictEqual(a, b) ? 1 : 0;
  return [...left].reduce((sum, [key, item]) => sum + likeness(item, right.get(key)), 0);
}
