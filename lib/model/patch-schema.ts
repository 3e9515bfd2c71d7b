// `update` parses each value of a patch. So this schema checks values but hands them on as they came, and a transform
// has its effect once.
import { z } from "zod";
import { isPlainObject, type ObjectNode, type SchemaNode } from "./node.js";
import { inputFor } from "./parse.js";
import { type ModelTable, RESERVED } from "./table.js";
import { defOf, innerOf, type Schema } from "./zod-schema.js";

// Zod's compiler goes by a definition alone, and would skip the parsers below. It leaves a coercing schema to its own.
const NEVER_COMPILED = { coerce: true };

interface CheckedValueDef extends z.core.$ZodOptionalDef {
  readonly validate: (value: unknown, context: z.core.ParseContextInternal) => Outcome | Promise<Outcome>;
}

type Outcome = z.core.ParsePayload;

/** An optional value that is checked and left as it is. Its `innerType` only describes it, as in JSON Schema. */
const CheckedValue = z.core.$constructor<z.ZodOptional, CheckedValueDef>("CheckedValue", (schema, def) => {
  z.ZodOptional.init(schema, def);
  schema._zod.parse = (payload, context) => {
    if (payload.value === undefined) return payload;
    const report = ({ issues }: Outcome): Outcome => {
      for (const issue of issues) payload.issues.push(issue);
      return payload;
    };
    const outcome = def.validate(payload.value, context);
    return outcome instanceof Promise ? outcome.then(report) : report(outcome);
  };
});

interface PatchObjectDef extends z.core.$ZodObjectDef {
  /** Whether a name outside the shape must not pass, even if the object is open. */
  readonly isBarred: (name: string) => boolean;
}

/** A class of its own, because `pick`, `omit` and `extend` keep the class and the definition, but no refinement. */
const PatchObject = z.core.$constructor<z.ZodObject, PatchObjectDef>("PatchObject", (schema, def) => {
  z.ZodObject.init(schema, def);
  const parseObject = schema._zod.parse;
  const isOpen = def.catchall !== undefined && defOf(def.catchall).type !== "never";
  const isDropped = (name: string): boolean =>
    isOpen && !Object.hasOwn(def.shape, name) && (name === "__proto__" || def.isBarred(name));
  schema._zod.parse = (payload, context) => {
    // With every field optional, Zod would take a FormData or a promise for an empty patch.
    if (!isPlainObject(payload.value)) {
      payload.issues.push({ expected: "object", code: "invalid_type", input: payload.value, inst: schema });
      return payload;
    }
    const members = Object.entries(payload.value).filter(([name]) => !isDropped(name));
    // Without a prototype, a field named `constructor` can be left out too.
    payload.value = Object.setPrototypeOf(Object.fromEntries(members), null);
    return parseObject(payload, context);
  };
});

const patchSchemas = new WeakMap<ModelTable, z.ZodObject>();

export function patchSchemaOf(table: ModelTable): z.ZodObject {
  const schema = patchSchemas.get(table) ?? describeBody(table);
  patchSchemas.set(table, schema);
  return schema;
}

function describeBody({ root, primaryKey, managed, computed, embeddings }: ModelTable): z.ZodObject {
  const vectors = embeddings.map(({ name }) => name);
  const fixed = new Set(["id", primaryKey, ...managed.keys(), ...computed.keys(), ...vectors]);
  const names = [...root.fields.keys()].filter((name) => !fixed.has(name));
  // At the top of a patch, any name with a dot may be taken for a path.
  const isBarred = (name: string): boolean =>
    root.fields.has(name) || fixed.has(name) || name.includes(".") || name.startsWith(RESERVED);
  return partialObject(root, names, isBarred);
}

function partialObject(node: ObjectNode, names: readonly string[], isBarred: PatchObjectDef["isBarred"]): z.ZodObject {
  const shape = Object.fromEntries(names.map((name) => [name, optionalMember(node.fields.get(name) as SchemaNode)]));
  const refusal = node.strips === false ? z.never() : undefined;
  const catchall = node.rest ? optionalMember(node.rest) : refusal;
  const error = layersOf(node.schema)
    .map(defOf)
    .findLast(({ type }) => type === "object")?.error;
  return new PatchObject({ ...NEVER_COMPILED, type: "object", shape, catchall, isBarred, ...(error && { error }) });
}

/** A schema, and then each one that it only wraps. A union with `z.null()` is such a wrapper too. */
function layersOf(schema: Schema): Schema[] {
  const def = defOf(schema);
  const isPresent = (option: Schema): boolean => !["null", "undefined"].includes(defOf(option).type);
  const [only, ...others] = def.type === "union" ? def.options.filter(isPresent) : [innerOf(schema)];
  return only && others.length === 0 ? [schema, ...layersOf(only)] : [schema];
}

// By its fields, which an object shares with each place where it contains itself.
const nestedObjects = new WeakMap<ObjectNode["fields"], z.ZodObject>();

function nestedObject(node: ObjectNode): z.ZodObject {
  const names = [...node.fields.keys()];
  const isBarred = (name: string): boolean => node.fields.has(name.split(".", 1)[0] as string) || node.fields.has(name);
  const schema = nestedObjects.get(node.fields) ?? partialObject(node, names, isBarred);
  nestedObjects.set(node.fields, schema);
  return schema;
}

function optionalMember(node: SchemaNode): z.ZodType {
  return withNotesOf(node.schema, mergedObject(node)?.optional() ?? checkedValue(node));
}

/** Gives a new schema the description and other notes of one that it stands for. */
function withNotesOf<Made extends Schema>(source: Schema, made: Made): Made {
  const layers = layersOf(source).map((layer) => z.globalRegistry.get(layer));
  // An id names one schema only.
  const { id: _id, ...notes }: z.core.GlobalMeta = Object.assign({}, ...layers.reverse());
  if (Object.keys(notes).length > 0) z.globalRegistry.add(made as Schema, notes);
  return made;
}

/** Nothing for a value that `update` replaces whole. */
function mergedObject(node: SchemaNode): z.ZodType | undefined {
  const target = node.type === "recursive" ? node.target() : node;
  if (target.type !== "object" || node.piped) return undefined;
  const object = node.type === "recursive" ? z.lazy(() => nestedObject(target)) : nestedObject(target);
  return node.nullable ? object.nullable() : object;
}

function checkedValue(node: SchemaNode): z.ZodType {
  return new CheckedValue({
    ...NEVER_COMPILED,
    type: "optional",
    innerType: inputSide(node.schema),
    validate: (value, context) => node.schema._zod.run({ value: inputFor(node, value), issues: [] }, context),
  });
}

/** What a caller sends, without the default that a form or a validator would fill in. */
function inputSide(schema: Schema): Schema {
  const def = defOf(schema);
  switch (def.type) {
    case "optional":
    case "nonoptional":
    case "default":
    case "prefault":
    case "catch":
    case "readonly":
      return inputSide(def.innerType);
    case "lazy":
      return inputSide(innerOf(schema) as Schema);
    case "nullable":
      return z.nullable(inputSide(def.innerType));
    case "union": {
      const options = def.options.map(inputOption);
      const isSame = options.every((option, at) => option === def.options[at]);
      return isSame ? schema : z.core.clone(schema as z.core.$ZodUnion, { ...def, options });
    }
    case "pipe":
      return inputSide(defOf(def.in).type === "transform" ? def.out : def.in);
    default:
      return schema;
  }
}

function inputOption(option: Schema): Schema {
  const input = inputSide(option);
  return input === option ? option : withNotesOf(option, z.core.clone(input));
}
