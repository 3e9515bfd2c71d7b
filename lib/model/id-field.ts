import { type Field, resolveField } from "./field.js";
import { type IndexedField, PLAIN_INDEX } from "./indexed-field.js";
import type { ObjectNode } from "./node.js";

/** The id as conditions and orders see it. It is a string, unless the schema has an `id` of its own. */
export function describeId(root: ObjectNode, model: string, isHashed: boolean): IndexedField {
  const own = root.fields.has("id") ? resolveField(root, model, "id", true) : undefined;
  return Object.freeze({
    ...PLAIN_INDEX,
    path: "id",
    steps: ["id"],
    property: "id",
    valueType: own?.valueType === "number" || own?.valueType === "bigint" ? own.valueType : "string",
    choices: undefined,
    integer: own?.integer ?? false,
    dimensions: undefined,
    multiple: false,
    optional: false,
    nullable: false,
    inEveryElement: false,
    isCalendarDate: false,
    defaulted: false,
    caseSensitive: true,
    encrypted: isHashed,
    isKey: true,
  });
}

/** The value of a field that is spelt as this id. Nothing if there is none: no number is spelt "007". */
export function valueForId({ valueType }: Field, id: string): string | number | bigint | undefined {
  if (valueType === "bigint") return /^(0|-?[1-9]\d*)$/.test(id) ? BigInt(id) : undefined;
  if (valueType !== "number") return id;
  return Number.isFinite(Number(id)) && String(Number(id)) === id ? Number(id) : undefined;
}
