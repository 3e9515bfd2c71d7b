import { isPlainObject, isUntyped, type PlainObject, type SchemaNode, setOwn } from "./node.js";
import { refusal } from "./parse.js";

type Path = readonly string[];

/** Stands in a patch for a change that depends on the current value. It works on output, so no transform runs twice. */
export class Edit {
  /** A revision comes from an update function. Its name is never a path, and its result has been checked. */
  readonly kind: "increment" | "addition" | "removal" | "revision";
  readonly apply: (node: SchemaNode, current: unknown, path: Path) => unknown;

  constructor(kind: Edit["kind"], apply: Edit["apply"]) {
    this.kind = kind;
    this.apply = apply;
  }
}

/** Marks an object that stands for a dotted path, and so is merged even where a plain object would replace. */
export class Nested {
  readonly patch: PlainObject = {};
}

export const isEdit = (change: unknown, kind: Edit["kind"]): boolean => change instanceof Edit && change.kind === kind;

/** What a patch applies to. `isPath` says that its keys are the ends of dotted paths. */
export interface PatchTarget {
  readonly node: SchemaNode & { readonly type: "object" | "record" };
  readonly current: PlainObject;
  readonly path: Path;
  readonly isPath: boolean;
}

/** The change for each member, with the dotted paths that go through one gathered in a `Nested`. */
export function expandPaths(subject: string, target: PatchTarget, patch: PlainObject): Map<string, unknown> {
  const changes = new Map<string, unknown>();
  for (const [key, change] of Object.entries(patch)) {
    const name = isEdit(change, "revision") ? key : firstStep(subject, target, key);
    const isPath = name !== key;
    const earlier = changes.get(name);
    if (changes.has(name) && !(isPath && earlier instanceof Nested))
      throw refusal(subject, [...target.path, name], "is changed twice");
    const nested = earlier instanceof Nested ? earlier : new Nested();
    if (isPath) setOwn(nested.patch, key.slice(name.length + 1), change);
    changes.set(name, isPath ? nested : change);
  }
  return changes;
}

/** The member that a key starts with. The keys of a record or an open object may have dots of their own. */
function firstStep(subject: string, { node, current, path, isPath }: PatchTarget, key: string): string {
  const dot = key.indexOf(".");
  if (dot <= 0) return key;
  const first = key.slice(0, dot);
  if (node.type === "object" && node.fields.has(key)) return key;
  if (node.type === "object" && node.fields.has(first)) return first;
  const free = node.type === "object" ? node.rest : node.value;
  if (!free) return first;
  if (!canHoldFields(free) || (!isPath && path.length > 0)) return key;
  const [held, ...others] = Object.keys(current).filter(
    (name) => name === key || (key.startsWith(`${name}.`) && isPlainObject(current[name])),
  );
  if (others.length > 0)
    throw refusal(
      subject,
      [...path, key],
      `could start with the key "${held}" or "${others[0]}": use an update function`,
    );
  return held ?? (isPath ? first : key);
}

function canHoldFields(node: SchemaNode): boolean {
  if (node.type === "recursive") return canHoldFields(node.target());
  if (node.type === "dynamic") return node.anyOf ? node.anyOf.some(canHoldFields) : !isUntyped(node);
  return ["object", "record", "variants", "geo"].includes(node.type);
}

/** Whether a change only takes things away, and so has nothing to do where there is nothing. */
export function onlyRemoves(change: unknown): boolean {
  if (change === undefined || isEdit(change, "removal")) return true;
  const patch = change instanceof Nested ? change.patch : change;
  if (!isPlainObject(patch)) return false;
  const changes = Object.values(patch);
  return changes.length > 0 && changes.every(onlyRemoves);
}
