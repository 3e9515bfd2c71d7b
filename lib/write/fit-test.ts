// Turns a schema into a test that a script can run on a stored document. A value that passes is sure to fit the
// schema, and to need nothing added. One that fails may fit all the same, which the client then finds out.
import { isPlainName } from "../codec/json-format.js";
import { type Limits, NO_LIMITS } from "../model/limits.js";
import { isUntyped, type Primitive, type SchemaNode } from "../model/node.js";
import { MAX_TIME } from "../query/periods.js";

/** For a value that Lua cannot judge. */
export const NEVER_SURE = "false";

/** Lua allows 200 levels of syntax, and a test has several for each level of a schema. */
const MAX_LEVELS = 8;
const MAX_CHOICES = 300;
const MAX_TEST_LENGTH = 100_000;

/** Lua: what the tests call. They need `all`, a text with every container of the document in it. */
export const FIT_HELPERS = String.raw`
local all

-- Each character has one byte that continues no other.
local function has_length(text, least)
  return #text >= 4 * least or select(2, string.gsub(text, '[^\128-\191]', '')) >= least
end

local function is_email(text)
  local name, domain = string.match(text, '^([A-Za-z0-9_+.-]+)@([A-Za-z0-9.-]+)%.[A-Za-z][A-Za-z]+$')
  return name and not string.find('.' .. name .. '.' .. domain .. '.', '%.[.-]')
end

local function is_uuid(text)
  return #text == 36 and string.find(text, '^%x%x%x%x%x%x%x%x%-%x%x%x%x%-[1-8]%x%x%x%-[89abAB]%x%x%x%-%x+$')
end

-- cjson reads [] and {} alike, so the text must not have the other one in that place.
local function is_container(value, is_list, other)
  if type(value) ~= 'table' then return false end
  if next(value) == nil then return not string.find(all, other, 1, true) end
  return (value[1] ~= nil) == is_list
end

local function every(container, test)
  for _, item in pairs(container) do
    if not test(item) then return false end
  end
  return true
end
`;

/** Where a value stands: the Lua expression for it, the text that comes before it, and how deep it lies. */
interface Place {
  readonly value: string;
  readonly lead: string;
  readonly level: number;
}

const allOf = (tests: readonly (string | false | undefined)[]): string =>
  tests.includes(NEVER_SURE) ? NEVER_SURE : tests.filter(Boolean).join(" and ") || "true";

function anyOf(tests: readonly (string | false)[]): string {
  const possible = tests.filter((test) => test && test !== NEVER_SURE);
  return possible.length > 0 ? `(${possible.join(" or ")})` : NEVER_SURE;
}

/** The test of a document whose fields are in the Lua table `values`. */
export function fitTestOf(fields: ReadonlyMap<string, SchemaNode>): string {
  const test = membersTestOf(fields, "values", 0);
  return test.length <= MAX_TEST_LENGTH ? test : NEVER_SURE;
}

/** The test of the members of the Lua table `holder`. */
function membersTestOf(fields: ReadonlyMap<string, SchemaNode>, holder: string, level: number): string {
  if (![...fields.keys()].every(isPlainName)) return NEVER_SURE;
  return allOf(
    [...fields].map(([name, node]) => {
      const value = `${holder}['${name}']`;
      const present = testOf(node, { value, lead: `${name}":`, level });
      // A change stores the defaults that the document lacks.
      return anyOf([present, !node.fallback && !isUntyped(node) && node.optional && `${value} == nil`]);
    }),
  );
}

function testOf(node: SchemaNode, place: Place): string {
  const limits = node.check ? node.check.limits : NO_LIMITS;
  const shape = limits && place.level < MAX_LEVELS ? shapeTestOf(node, limits, place) : NEVER_SURE;
  return anyOf([shape, node.nullable && `${place.value} == cjson.null`]);
}

function shapeTestOf(node: SchemaNode, limits: Limits, { value, lead, level }: Place): string {
  const { min, max, isWhole, minLength, maxLength, format } = limits;
  const isOfType = (type: string): string => `type(${value}) == '${type}'`;
  const isShortEnough = maxLength < NO_LIMITS.maxLength && `#${value} <= ${maxLength}`;
  const isObject = `is_container(${value}, false, '${lead}[]')`;
  const each = (inner: SchemaNode): string =>
    `every(${value}, function(item) return ${testOf(inner, { value: "item", lead: "", level: level + 1 })} end)`;
  switch (node.type) {
    case "string": {
      const isLongEnough = minLength === 1 ? `${value} ~= ''` : minLength > 0 && `has_length(${value}, ${minLength})`;
      return allOf([isOfType("string"), isLongEnough, isShortEnough, format && `is_${format}(${value})`]);
    }
    case "number":
      return numberTest(value, min, max, isWhole);
    case "date":
      return numberTest(value, Math.max(min, -MAX_TIME), Math.min(max, MAX_TIME), true);
    case "array":
      if (node.dimensions || node.isPolygon) return NEVER_SURE;
      return allOf([
        `is_container(${value}, true, '${lead}{}')`,
        minLength > 0 && `#${value} >= ${minLength}`,
        isShortEnough,
        each(node.element),
      ]);
  }
  if (node.check) return NEVER_SURE;
  switch (node.type) {
    case "boolean":
      return isOfType("boolean");
    case "bigint":
      return allOf([isOfType("string"), `string.find(${value}, '^%-?%d+$')`]);
    case "enum":
      return anyOf(node.values.slice(0, MAX_CHOICES).map((choice) => choiceTest(value, choice)));
    case "object":
      return node.rest ? NEVER_SURE : allOf([isObject, membersTestOf(node.fields, value, level + 1)]);
    case "record": {
      const takesAnyKey = node.key.type === "string" && !node.key.check && node.requiredKeys.length === 0;
      return takesAnyKey ? allOf([isObject, each(node.value)]) : NEVER_SURE;
    }
    default:
      return NEVER_SURE;
  }
}

function numberTest(value: string, min: number, max: number, isWhole: boolean): string {
  if (!(min <= max)) return NEVER_SURE;
  return allOf([
    `type(${value}) == 'number'`,
    `${value} >= ${min}`,
    `${value} <= ${max}`,
    isWhole && `${value} % 1 == 0`,
  ]);
}

function choiceTest(value: string, choice: Primitive): string {
  if (typeof choice === "boolean" || Number.isSafeInteger(choice)) return `${value} == ${choice}`;
  if (typeof choice !== "string" || !choice.isWellFormed()) return NEVER_SURE;
  return `${value} == '${Array.from(Buffer.from(choice), (byte) => `\\${byte}`).join("")}'`;
}
