import { SchemaError, UnsupportedServerError } from "../errors.js";
import { hashTagOf } from "./slots.js";
import { HOW_TO_SHARE_A_SLOT } from "./translate-error.js";

/** Which keys share a cluster slot: all those of the namespace, or all those of each model named. */
export type HashTag<Name extends string = string> = "namespace" | readonly Name[];

export function checkHashTag(hashTag: HashTag | undefined, namespace: string | undefined, models: string[]): void {
  if (hashTag === undefined || (hashTag === "namespace" && namespace !== undefined)) return;
  if (!Array.isArray(hashTag))
    throw new SchemaError('`hashTag` must be a list of models, or "namespace" if there is a `namespace`');
  const unknown = hashTag.find((name) => !models.includes(name));
  if (unknown !== undefined) throw new SchemaError(`hashTag names "${unknown}", which is not one of the models`);
}

export function inBraces(name: string): string {
  if (/[{}]/.test(name)) throw new SchemaError(`"${name}" has braces of its own, so \`hashTag\` cannot add any`);
  return `{${name}}`;
}

/** A document, its unique claims and its feed are written in one step, which a cluster allows within one slot only. */
export function checkSharesSlot(model: string, prefix: string, feature: string): void {
  if (hashTagOf(prefix) !== undefined) return;
  throw new UnsupportedServerError(
    `${model} has ${feature}, so on a cluster its keys must share a slot. ${HOW_TO_SHARE_A_SLOT}`,
  );
}
