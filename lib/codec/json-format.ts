import { EACH } from "../model/field.js";
import type { IndexedField } from "../model/indexed-field.js";
import { isPlainObject, type PlainObject } from "../model/node.js";
import { RESERVED } from "../model/table.js";
import { restoreExact, spellForServer, survivesJson } from "./doubles.js";
import type { Body, Entry, Format } from "./format.js";
import { expected, someNumber, stringifyWith, type WireObject } from "./wire.js";

const NO_EXTRAS: WireObject = Object.freeze({});

/** Other names need JSONPath quoting, whose rules differ between server versions. */
export const isPlainName = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name);

const isAltered = (value: number): boolean => !survivesJson(value);

function write({ wire, extras }: Entry): Body {
  const hasExtras = Object.keys(extras).length > 0;
  const whole = hasExtras ? { ...wire, [RESERVED]: extras } : wire;
  if (!someNumber(whole, isAltered)) return [JSON.stringify(whole)];

  const exact: WireObject = {};
  const fields = stringifyWith(wire, (value, pointer) => {
    const spelling = spellForServer(value);
    if (spelling) exact[pointer] = spelling.exact;
    return spelling?.text;
  });
  const own = stringifyWith({ ...extras, exact }, (value) => spellForServer(value)?.text);
  return [`${fields.slice(0, -1)}${fields === "{}" ? "" : ","}"${RESERVED}":${own}}`];
}

function read([text]: Body): Entry {
  const stored: unknown = JSON.parse(text as string);
  if (!isPlainObject(stored)) throw expected("object", stored);
  if (stored[RESERVED] === undefined) return { wire: stored as WireObject, extras: NO_EXTRAS };
  const { [RESERVED]: own, ...wire } = stored;
  const { exact, ...extras } = (own ?? {}) as PlainObject;
  if (isPlainObject(exact)) restoreExact(wire, exact);
  return { wire: wire as WireObject, extras: extras as WireObject };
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
  write,
  read,
  directSource,
  extraSource: (name) => `$.${RESERVED}.${name}`,
  joinTerms: (terms) => [...terms],
};
