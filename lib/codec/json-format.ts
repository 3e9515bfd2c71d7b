import { EACH } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject } from "../model/node.js";
import { RESERVED } from "../model/table.js";
import { restoreExact, spellForServer, survivesJson } from "./doubles.js";
import { type Body, type Entry, type Format, NO_EXTRAS } from "./format.js";
import { expected, someNumber, stringifyWith, type WireObject } from "./wire.js";

/** Other names need JSONPath quoting, whose rules differ between server versions. */
export const isPlainName = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name);

const isAltered = (value: number): boolean => !survivesJson(value);

const OWN_MEMBER = `"${RESERVED}":`;

const withOwn = (fields: string, own: string): string =>
  own === "{}" ? fields : `${fields.slice(0, -1)}${fields === "{}" ? "" : ","}${OWN_MEMBER}${own}}`;

function write({ wire, extras }: Entry): Body {
  if (!someNumber(wire, isAltered) && !someNumber(extras, isAltered)) {
    return [withOwn(JSON.stringify(wire), extras === NO_EXTRAS ? "{}" : JSON.stringify(extras))];
  }

  const exact: WireObject = {};
  const fields = stringifyWith(wire, (value, pointer) => {
    const spelling = spellForServer(value);
    if (spelling) exact[pointer] = spelling.exact;
    return spelling?.text;
  });
  const own = stringifyWith({ ...extras, exact }, (value) => spellForServer(value)?.text);
  return [withOwn(fields, own)];
}

const OWN_START = `,${OWN_MEMBER}{`;

/** The text without its last member, if that is the library's own and holds no object. Parsing it would be wasted. */
function withoutCopies(text: string): string {
  const start = text.indexOf(OWN_START);
  const isLastAndFlat = start > 0 && text.indexOf("}", start) === text.length - 2;
  return isLastAndFlat ? `${text.slice(0, start)}}` : text;
}

function read([text]: Body, fieldsOnly = false): Entry {
  return toEntry(JSON.parse(fieldsOnly ? withoutCopies(text as string) : (text as string)));
}

/** V8 parses an array of like objects a quarter faster than each by itself. */
function readTexts(texts: readonly string[]): Entry[] {
  let all = "";
  for (const text of texts) all += (all && ",") + withoutCopies(text);
  return (JSON.parse(`[${all}]`) as unknown[]).map(toEntry);
}

function toEntry(wire: unknown): Entry {
  if (!isPlainObject(wire)) throw expected("object", wire);
  const own = wire[RESERVED];
  if (own === undefined) return { wire: wire as WireObject, extras: NO_EXTRAS };
  delete wire[RESERVED];
  const extras = (isPlainObject(own) ? own : {}) as WireObject;
  if (isPlainObject(extras.exact)) restoreExact(wire, extras.exact);
  if ("exact" in extras) delete extras.exact;
  return { wire: wire as WireObject, extras };
}

function directSource(field: IndexedField): string | undefined {
  const { steps, multiple } = field;
  if (!steps.every((step) => step === EACH || isPlainName(step))) return undefined;
  // The server does not count null as missing, and sorts it first. A search copy leaves it out.
  if (field.nullable) return undefined;
  if (multiple && field.valueType === "boolean") return undefined;
  // With a wildcard an empty array counts as missing. A simple array can do without one.
  const isSimpleArray = multiple && steps.indexOf(EACH) === steps.length - 1;
  if (multiple && !isSimpleArray && (field.optional || field.defaulted)) return undefined;
  const path = isSimpleArray ? steps.slice(0, -1) : steps;
  return `$${path.map((step) => (step === EACH ? "[*]" : `.${step}`)).join("")}`;
}

export const jsonFormat: Format = {
  hasExtras: true,
  whyFieldsLast: "only the fields of a HashModel can",
  write,
  read,
  readTexts,
  directSource,
  extraSource: (name) => `$.${RESERVED}.${name}`,
  joinTerms: (terms) => [...terms],
};
