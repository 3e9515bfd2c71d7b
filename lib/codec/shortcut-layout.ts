import { EACH, isNumeric } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import type { List } from "../model/lists.js";
import type { ModelTable } from "../model/table.js";
import { attributeName, textForm } from "./attribute-names.js";
import type { Format } from "./format.js";
import { digest } from "./hash-tags.js";
import type { Attribute, Shortcut } from "./layout.js";

/** With more fields, shortcuts that nobody asked for could take an index past the server's limits. */
const MAX_FIELDS_WITH_SHORTCUTS = 100;

/** The shortcuts of a model, given the attributes that it cannot do without. */
export function shortcutsOf(table: ModelTable, format: Format, own: readonly Attribute[]): Attribute[] {
  if (table.compat) return [];
  const fields = [...table.indexed.values()];
  const asked = fields
    .filter(({ patterns }) => patterns)
    .map((field) => copied(format, field, "grams", "TEXT", field.caseSensitive ? "grams" : "gramslower"));
  if (fields.length > MAX_FIELDS_WITH_SHORTCUTS) return asked;

  const lists = [...table.lists.values()].filter(({ field }) => field.steps.at(-1) === EACH);
  const telling = new Set(lists.map(tellingMember));
  return [
    ...asked,
    ...fields
      .filter(({ text }) => text)
      .map((field) => copied(format, field, "heads", "TAG", `heads${textForm(field)}`)),
    ...fields
      .filter(({ valueType }) => valueType === "geo")
      .flatMap((field) => [copied(format, field, "east", "NUMERIC"), copied(format, field, "north", "NUMERIC")]),
    ...own
      .filter(({ role, type, field }) => role === "value" && type === "TAG" && telling.has(field))
      .map((attribute) => emptinessOf(table, attribute)),
    ...lists.flatMap((list) => elementsOf(table, format, list)),
  ];
}

function copied(
  format: Format,
  field: IndexedField,
  role: Shortcut,
  type: Attribute["type"],
  form: string = role,
): Attribute {
  const name = attributeName(field.path);
  // One that was made before the field had its default does not show that default.
  const copy = `${form}${field.defaulted ? "default" : ""}${field.revision || ""}_${name}`;
  return {
    name: `${name}___${role}`,
    role,
    type,
    field,
    copy,
    source: format.extraSource(copy),
    staleWithout: "shortcut",
  };
}

/** The member whose lack of values says most about whether a list is empty. A number needs no shortcut for that in JSON. */
export function tellingMember({ members }: List): IndexedField | undefined {
  const merit = (field: IndexedField): number => 2 * Number(field.inEveryElement) + Number(isNumeric(field));
  const byMerit = (a: IndexedField, b: IndexedField): number => merit(b) - merit(a) || (a.path < b.path ? -1 : 1);
  return members.filter(({ exact }) => exact).sort(byMerit)[0];
}

function emptinessOf({ kind }: ModelTable, attribute: Attribute): Attribute {
  const { name, source } = attribute;
  if (kind === "hash") return { ...attribute, role: "empty" };
  const first = source.includes("[*]") ? source.replace("[*]", "[0]") : `${source}[0]`;
  return {
    ...attribute,
    name: `${name}___first`,
    role: "empty",
    source: first,
    copy: undefined,
    staleWithout: undefined,
  };
}

/** Only where the index alone cannot test an element: for two fields at once, or for a range in a hash. */
function elementsOf({ kind }: ModelTable, format: Format, { field, members: all }: List): Attribute[] {
  const members = all
    .filter((member) => member.exact && !member.encrypted && !member.steps.includes(EACH, field.steps.length))
    .sort((a, b) => (a.path < b.path ? -1 : 1));
  if (members.length < 2 && !(kind === "hash" && members.some(isNumeric))) return [];
  const facts = members.map(({ path, valueType, caseSensitive, defaulted }) => [
    path,
    valueType,
    caseSensitive,
    defaulted,
  ]);
  const stamp = digest(JSON.stringify(facts), 6);
  const list = { ...field, defaulted: false };
  return [
    copied(format, list, "count", "NUMERIC", `count${stamp}`),
    // It is not indexed, so the count beside it has to vouch for it.
    { ...copied(format, list, "elements", "TAG", `elements${stamp}`), staleWithout: undefined, members },
  ];
}
