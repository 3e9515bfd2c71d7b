import { MigrationError, SchemaError } from "../errors.js";
import type { Internals } from "../internals.js";
import { isPlainObject, setOwn } from "../model/node.js";
import { rejectUnknownOptions } from "../options.js";
import type { Store } from "../write/store.js";
import type { StepRecord } from "./history.js";
import type { DataMigration, DocumentChange } from "./types.js";

/** What one direction of a step does to each document. */
export interface Action {
  readonly change?: DocumentChange;
  /** From each new name to the old one. */
  readonly origins?: ReadonlyMap<string, string>;
  readonly encrypt?: readonly string[];
  readonly decrypt?: readonly string[];
  readonly reencrypt?: boolean;
}

export interface Step {
  readonly name: string;
  readonly model: string;
  readonly up: Action;
  readonly down: Action | undefined;
}

const KINDS = ["up", "rename", "encrypt", "decrypt", "reencrypt"] as const;

/** Checks a database's `migrations`, and gives them all one form. */
export function readSteps({ migrations, stores, keyring }: Internals): Step[] {
  if (!Array.isArray(migrations)) throw new SchemaError("`migrations` must be an array of steps");
  const names = new Set<string>();
  return migrations.map((given: DataMigration, place) => {
    if (typeof given?.name !== "string" || given.name === "")
      throw new SchemaError(`migrations[${place}] needs a name`);
    const { name, model } = given;
    const fail = (problem: string): never => {
      throw new SchemaError(`The migration "${name}" ${problem}`);
    };
    if (names.has(name)) fail("is listed twice");
    names.add(name);
    const store = stores.get(model) ?? fail(`needs a \`model\`: one of ${[...stores.keys()].join(", ")}`);
    const [kind, ...more] = KINDS.filter((option) => option in given);
    if (kind === undefined || more.length > 0) return fail(`needs exactly one of ${KINDS.join(", ")}`);
    rejectUnknownOptions(`The migration "${name}"`, given, ["name", "model", kind, ...(kind === "up" ? ["down"] : [])]);
    if (kind.endsWith("crypt") && !keyring) fail("needs the database's `encryption` option");
    return { name, model, ...actionsOf(given, store, fail) };
  });
}

function actionsOf(
  given: DataMigration,
  { table }: Store,
  fail: (problem: string) => never,
): Pick<Step, "up" | "down"> {
  if ("up" in given) {
    const { up, down } = given;
    if (typeof up !== "function" || (down !== undefined && typeof down !== "function"))
      fail("needs functions for `up` and `down`");
    return { up: { change: up }, down: down && { change: down } };
  }
  if ("rename" in given) {
    const pairs = isPlainObject(given.rename) ? Object.entries(given.rename) : [];
    const all = pairs.flat();
    if (pairs.length === 0 || !all.every(isName) || new Set(all).size < all.length)
      fail("needs `rename: { oldName: newName }`, with each name used once");
    const nested = all.find((name) => name.includes(".") && table.root.fields.has(name.split(".")[0] as string));
    if (nested) fail(`can rename only top-level fields. Use \`up\` for ${nested}`);
    return { up: renaming(pairs), down: renaming(pairs.map(([from, to]) => [to, from])) };
  }
  if ("reencrypt" in given) {
    if (given.reencrypt !== true) fail("needs `reencrypt: true`");
    return { up: { reencrypt: true }, down: {} };
  }
  const fields = "encrypt" in given ? given.encrypt : given.decrypt;
  if (!Array.isArray(fields) || fields.length === 0 || !fields.every(isName)) fail("needs a list of field names");
  const [encrypting, decrypting] = [{ encrypt: fields }, { decrypt: fields }];
  return "encrypt" in given ? { up: encrypting, down: decrypting } : { up: decrypting, down: encrypting };
}

const isName = (name: unknown): boolean => typeof name === "string" && name !== "";

function renaming(pairs: readonly (readonly [from: string, to: string])[]): Action {
  const change: DocumentChange = (document) => {
    for (const [from, to] of pairs) {
      if (!Object.hasOwn(document, from)) continue;
      // Either value could be the one that matters.
      if (Object.hasOwn(document, to) && JSON.stringify(document[to]) !== JSON.stringify(document[from]))
        throw new Error(`it has both ${from} and ${to}`);
      setOwn(document, to, document[from]);
      delete document[from];
    }
  };
  return { change, origins: new Map(pairs.map(([from, to]) => [to, from])) };
}

/** The steps of one model that have still to run or finish. */
export function pendingSteps(steps: readonly Step[], applied: readonly StepRecord[]): Step[] {
  const recordOf = (step: Step): StepRecord | undefined => applied.find(({ name }) => name === step.name);
  const pending = steps.filter((step) => !recordOf(step) || recordOf(step)?.underWay);
  const [first] = pending;
  if (!first) return [];
  const overtaker =
    steps.slice(steps.indexOf(first) + 1).find(recordOf) ??
    applied.find(({ name, underWay }) => underWay && name !== first.name);
  if (overtaker) {
    throw new MigrationError(
      `The migration "${first.name}" has not run, but "${overtaker.name}" has begun. List "${first.name}" after it`,
    );
  }
  return pending;
}
