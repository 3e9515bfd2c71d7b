import { isDeepStrictEqual } from "node:util";
import { digest } from "../codec/hash-tags.js";
import type { IndexDefinition } from "../engine/indexes.js";
import type { Store } from "../write/store.js";
import type { Records } from "./journal.js";
import type { FieldChange } from "./types.js";

/** All that a version of the code asks of the server for one model. This is a stored format. */
export interface Definition {
  readonly id: string;
  readonly index: IndexDefinition;
  /** Each one's arguments are its source, `AS`, its name, its type, and its options. */
  readonly attributes: readonly { readonly field: string; readonly arguments: readonly string[] }[];
  readonly unique: readonly string[];
  readonly steps: readonly string[];
}

export interface ModelRecord {
  /** Oldest first. The last one is current. `run` groups what one migration did, for `rollback`. */
  readonly history: readonly (Definition & { readonly run: number })[];
  /** Indexes that stay beside the live one, for other versions of the code. */
  readonly kept: readonly string[];
  /** The definition of the code that migrated last, whose constraints are therefore being kept up. */
  readonly latestCaller?: string | undefined;
}

export interface StepRecord {
  readonly name: string;
  readonly run: number;
  /** Set until the step has been through its worklist. */
  readonly underWay?: { readonly direction: "up" | "down"; readonly list: string; readonly total: number };
  /** Set until the step's migration has finished, if every document that it changed has a trace. */
  readonly isTraced?: true;
}

/** The journal's count of finished migrations. */
export const RUNS = "runs";
/** The run that a rollback has begun to undo. */
export const UNDOING = "undoing";

export const modelField = ({ prefix }: Store): string => `${prefix}model`;
export const stepsField = ({ prefix }: Store): string => `${prefix}steps`;

export function modelRecord(records: Records, store: Store): ModelRecord {
  return records.get(modelField(store)) ?? { history: [], kept: [] };
}

export function stepRecords(records: Records, store: Store): readonly StepRecord[] {
  return records.get(stepsField(store)) ?? [];
}

export function define({ engine: { indexes }, table, claims }: Store, steps: readonly string[]): Definition {
  const index = indexes.wanted;
  const unique = table.unique.map((constraint) => claims.nameOf(constraint)).sort();
  const attributes = indexes.attributes();
  return { id: digest(JSON.stringify([index.name, unique, steps]), 16), index, attributes, unique, steps };
}

export function diffFields(before: Definition | undefined, after: Definition): FieldChange[] {
  const [old, next] = [schemaByField(before), schemaByField(after)];
  return [...new Set([...old.keys(), ...next.keys()])].sort().flatMap((field): FieldChange[] => {
    const [from, to] = [old.get(field), next.get(field)];
    if (from === undefined) return [{ field, change: "added", to }];
    if (to === undefined) return [{ field, change: "removed", from }];
    return from === to ? [] : [{ field, change: "changed", from, to }];
  });
}

function schemaByField(definition: Definition | undefined): Map<string, string> {
  const schemas = new Map<string, string>();
  for (const { field, arguments: args } of definition?.attributes ?? []) {
    const text = args.map((word) => (/^[!-~]+$/.test(word) ? word : JSON.stringify(word))).join(" ");
    schemas.set(field, schemas.has(field) ? `${schemas.get(field)}, ${text}` : text);
  }
  return schemas;
}

/** The options of the attribute that has the same source, name and type, if there is one. */
function optionsIn({ attributes }: Definition, args: readonly string[]): readonly string[] | undefined {
  const isSame = (other: readonly string[]): boolean => isDeepStrictEqual(other.slice(0, 4), args.slice(0, 4));
  return attributes.find((attribute) => isSame(attribute.arguments))?.arguments.slice(4);
}

/** Whether code with the definition `other` has queries that the index of `current` cannot answer. */
export function needsOwnIndex(other: Definition, current: Definition): boolean {
  return other.attributes.some(({ arguments: needed }) => {
    const offered = optionsIn(current, needed);
    return !offered || (needed.includes("INDEXMISSING") && !offered.includes("INDEXMISSING"));
  });
}

/** Whether the two indexes could give different answers to a query that both accept, as with another language. */
export function answersDiffer(first: Definition, second: Definition): boolean {
  const meaning = (words: readonly string[]): string =>
    words
      .filter((word) => !["SORTABLE", "UNF", "INDEXMISSING", "INDEXEMPTY", "MAXTEXTFIELDS"].includes(word))
      .join(" ");
  const settings = ({ index }: Definition): string =>
    meaning(index.arguments.slice(0, index.arguments.indexOf("SCHEMA")));
  const hasOtherOptions = first.attributes.some(({ arguments: args }) => {
    const options = optionsIn(second, args);
    return options !== undefined && meaning(options) !== meaning(args.slice(4));
  });
  return hasOtherOptions || settings(first) !== settings(second);
}

/** Whether the documents have been reshaped since `other`. Its index would then miss them without a word. */
export function isOutgrown(other: Definition, current: Definition): boolean {
  const indexed = ({ attributes }: Definition): (readonly string[])[] =>
    attributes.map((attribute) => attribute.arguments).filter((args) => !args.includes("NOINDEX"));
  const isRetyped = indexed(other).some(([source, , , type]) =>
    indexed(current).some((args) => args[0] === source && args[3] !== type),
  );
  return isRetyped || hasNewSteps(other, current);
}

export function hasNewSteps(before: Definition, after: Definition): boolean {
  return after.steps.some((name) => !before.steps.includes(name));
}
