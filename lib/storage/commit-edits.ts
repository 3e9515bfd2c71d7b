import { type Base, hashDifference, jsonDifference } from "../codec/difference.js";
import type { DocumentCodec } from "../codec/document-codec.js";
import type { Body } from "../codec/format.js";
import type { JsonEdit } from "../codec/json-edits.js";
import { whyRefused } from "../codec/json-text.js";
import { refusal } from "../model/parse.js";

/** The first and last of some places in ARGV. */
export type Range = readonly [first: number, last: number];

/** What a commit is to do to a body. */
export interface CommitEdits {
  /** Without `drop`, the fields that are not set are dropped. */
  hash?: { set: Range; drop?: readonly string[]; copy?: readonly (readonly string[])[]; resealed?: readonly string[] };
  /** Lists of commands, of which the first that the ACL allows is run. */
  json?: Range[][];
}

export interface BodyChange {
  /** Nothing, if the body is written whole. */
  readonly base: Base | undefined;
  resealedFields(): readonly string[];
}

/** `rangeOf` adds to the commit's arguments. */
export type EditPlanner = (
  codec: DocumentCodec,
  body: Body,
  change: BodyChange,
  rangeOf: (parts: readonly string[]) => Range,
) => CommitEdits;

export const hashEdits: EditPlanner = (codec, body, change, rangeOf) => {
  const { base } = change;
  const { set, ...others } = base ? hashDifference(codec, base, body) : { set: body };
  return { hash: { set: rangeOf(set), ...others, resealed: change.resealedFields() } };
};

export const jsonEdits: EditPlanner = (codec, body, change, rangeOf) => {
  const [text = ""] = body;
  const problem = whyRefused(text);
  if (problem) throw refusal(codec.table.name, [], problem);
  const { base } = change;
  const ways: JsonEdit[][] = base ? jsonDifference(codec, base, body) : [[["JSON.SET", "$", text]]];
  return { json: ways.map((edits) => edits.map((edit) => rangeOf(edit))) };
};
