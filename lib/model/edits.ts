import { isDeepStrictEqual } from "node:util";
import type { SchemaNode } from "./node.js";
import { parserFor, refusal } from "./parse.js";
import { Edit } from "./patch-paths.js";

/** Adds to a number or bigint. An absent one counts from zero. `onFound` hears of the names that its path stood for. */
export function incrementEdit(subject: string, by: unknown, onFound: (names: readonly string[]) => void): Edit {
  return new Edit("increment", (node, current, path) => {
    onFound(path);
    if (node.type === "bigint" && (typeof by === "bigint" || Number.isSafeInteger(by))) {
      return ((current ?? 0n) as bigint) + BigInt(by as bigint);
    }
    if (node.type !== "number" && node.type !== "bigint") throw refusal(subject, path, "is not a number");
    if (node.type === "bigint" || !Number.isFinite(by))
      throw refusal(subject, path, `cannot be increased by ${String(by)}`);
    const before = (current ?? 0) as number;
    const after = before + (by as number);
    if (Number.isSafeInteger(before) && Number.isInteger(by) && !Number.isSafeInteger(after)) {
      throw refusal(subject, path, "would pass 2^53, where a number loses digits: use z.bigint()");
    }
    return after;
  });
}

function collectionEdit(
  kind: Edit["kind"],
  subject: string,
  values: readonly unknown[],
  change: (items: unknown[], given: unknown[]) => unknown[],
): Edit {
  return new Edit(kind, async (node: SchemaNode, current, path) => {
    if (node.type !== "array" && node.type !== "set") throw refusal(subject, path, "is not an array or a set");
    const given: unknown[] = [];
    for (const value of values) given.push(await parserFor(node.element)(value, subject, path));
    const items = change([...((current ?? []) as unknown[])], given);
    if (current == null && items.length === 0) return current;
    return node.type === "set" ? new Set(items) : items;
  });
}

export function pushEdit(subject: string, values: readonly unknown[]): Edit {
  // With nothing to add, it must not make the objects on its path.
  return collectionEdit(values.length > 0 ? "addition" : "removal", subject, values, (items, given) => [
    ...items,
    ...given,
  ]);
}

/** Removes every element that equals one of the values. */
export function pullEdit(subject: string, values: readonly unknown[]): Edit {
  return collectionEdit("removal", subject, values, (items, given) =>
    items.filter((item) => !given.some((value) => item === value || isDeepStrictEqual(item, value))),
  );
}
