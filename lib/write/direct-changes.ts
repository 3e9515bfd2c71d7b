import { isShortcut } from "../codec/layout.js";
import { MAX_INDEXED_BYTES } from "../codec/search-copies.js";
import { digestNameOf, SHORTEST_DIGESTED } from "../codec/text-digests.js";
import type { WireObject } from "../codec/wire.js";
import type { Script } from "../connection/script.js";
import { holds, isPlainObject, type PlainObject, type SchemaNode } from "../model/node.js";
import { parserFor } from "../model/parse.js";
import { Edit } from "../model/patch-paths.js";
import { type DirectWrite, directScript } from "./direct-script.js";
import { readWriteOptions, type WriteOptions } from "./draft.js";
import { type Expiry, hasPassed } from "./expiry.js";
import { FIT_HELPERS, fitTestOf, NEVER_SURE } from "./fit-test.js";
import type { Store } from "./store.js";
import { tombstoneOf } from "./tombstones.js";

/** How an encrypted value starts. A plain one that looks so needs a note. */
const SEALED_START = "enc1:";

const holdsPipe = holds((node) => node.piped);
const isText = (node: SchemaNode): boolean =>
  node.type === "string" || (node.type === "enum" && node.values.every((value) => typeof value === "string"));

/** Whether a new value owes nothing to the stored one, and is sent as it is stored. */
function isReplacedWhole(node: SchemaNode): boolean {
  if (holdsPipe(node)) return false;
  return node.type === "array"
    ? isText(node.element)
    : ["string", "number", "boolean", "date", "enum"].includes(node.type);
}

/** What the script is to do. */
interface Change {
  /** New values for whole top-level fields, as the schema has put them out. */
  readonly values: PlainObject;
  readonly counter?: { readonly name: string; readonly by: number };
  readonly version?: unknown;
  readonly expiry?: Expiry | undefined;
}

/**
 * Changes top-level fields with one script and no read before it. The client checks the new values, and the script
 * checks that the rest of the document fits the schema and has this model's search copies, and no others.
 */
export class DirectChanges {
  readonly #store: Store;
  readonly #script: Script;
  /** Claims and tombstones follow a document's expiry, which only a commit sees to. */
  readonly #hasSideKeys: boolean;
  readonly #settable = new Map<string, SchemaNode>();
  readonly #countable = new Set<string>();

  /** Nothing, if no script could tell that a document fits the schema. */
  static of(store: Store): DirectChanges | undefined {
    const { table, codec } = store;
    const { root, managed } = table;
    if (root.check || root.overwrite || root.piped || root.rest || table.computed.size > 0) return undefined;
    if (codec.secrets || !codec.format.hasExtras || table.embeddings.length > 0) return undefined;
    const derived = [...table.unique.flatMap(({ fields }) => fields), ...codec.layout.copied.map(({ field }) => field)];
    if (derived.some(({ property }) => managed.has(property))) return undefined;
    const test = fitTestOf(new Map([...root.fields, ...managed]));
    return test === NEVER_SURE ? undefined : new DirectChanges(store, test);
  }

  private constructor(store: Store, test: string) {
    const { table, codec } = store;
    this.#store = store;
    this.#hasSideKeys = table.unique.length > 0 || table.versioned;
    this.#script = directScript(table.kind, table.versioned, this.#source(test));
    const fixed = [
      "id",
      table.primaryKey,
      ...table.unique.flatMap(({ fields }) => fields.map(({ property }) => property)),
    ];
    for (const [name, node] of table.root.fields) {
      if (fixed.includes(name) || !isReplacedWhole(node)) continue;
      this.#settable.set(name, node);
      const hasCopy = codec.layout.copied.some(({ field }) => field.property === name);
      if (node.type === "number" && !node.overwrite && !hasCopy) this.#countable.add(name);
    }
  }

  update(key: string, patch: unknown, options: WriteOptions | undefined): DirectWrite<PlainObject> | undefined {
    const { table, codec, storage } = this.#store;
    const { expiry, fieldTtls } = readWriteOptions(this.#store, options);
    if (fieldTtls || !isPlainObject(patch)) return undefined;
    const names = Object.keys(patch).filter((name) => !(table.versioned && name === "version"));
    // A schema with .catch() or coercion would take a push or a pull for a new value.
    const isNewValue = (change: unknown): boolean => change != null && !(change instanceof Edit);
    if (names.length === 0 || !names.every((name) => this.#settable.has(name) && isNewValue(patch[name])))
      return undefined;
    const values: PlainObject = {};
    for (const name of names) {
      const value = parserFor(this.#settable.get(name) as SchemaNode)(patch[name], table.name);
      if (value instanceof Promise) value.catch(() => {});
      if (value instanceof Promise || value == null) return undefined;
      values[name] = value;
    }
    const version = table.versioned ? patch.version : undefined;
    return this.#prepare(key, { values, version, expiry }, (reply, changed) => {
      const entry = codec.parse(key, storage.inScript.unpack(reply));
      Object.assign(entry.wire, changed);
      if (table.versioned) entry.wire.version = (entry.wire.version as number) + 1;
      return codec.decode(key, entry);
    });
  }

  increment(key: string, name: string, by: unknown): DirectWrite<number> | undefined {
    if (!this.#countable.has(name) || !Number.isSafeInteger(by) || by === 0) return undefined;
    return this.#prepare(key, { values: {}, counter: { name, by: by as number } }, Number);
  }

  #prepare<Result>(
    key: string,
    { values, counter, version, expiry }: Change,
    resultOf: (reply: string, changed: WireObject) => Result,
  ): DirectWrite<Result> | undefined {
    const store = this.#store;
    const { table, codec, claims, storage } = store;
    if (!claims.areBuilt || (expiry && (this.#hasSideKeys || hasPassed(expiry)))) return undefined;
    if (version !== undefined && !Number.isSafeInteger(version)) return undefined;
    if (table.timestamps) values.updatedAt = new Date();
    const names = Object.keys(values);
    const { wire, body, lacking } = codec.encodePart(values);
    const part = names.length > 0 ? body : [];
    if (!storage.inScript.canMerge(part) || part.some((text) => text.includes(SEALED_START))) return undefined;
    if (part.reduce((length, text) => length + text.length, 0) > MAX_INDEXED_BYTES) return undefined;
    const touched = `,${counter?.name ?? ""},${names},${lacking},`;
    const expiryText = expiry ? `${expiry.mode} ${expiry.ms}` : "";
    return {
      script: this.#script,
      keys: table.versioned ? [key, tombstoneOf(store, key)] : [key],
      args: [touched, String(counter?.by ?? ""), String(version ?? ""), expiryText].concat(part),
      resultOf: (reply) => resultOf(reply, wire),
    };
  }

  /**
   * ARGV: the names that change, with the counter's first; what to add to that; the version to expect; the expiry; and
   * part of a body. Returns the counter's new value, or else the body as it was.
   */
  #source(test: string): string {
    const { table, codec, storage } = this.#store;
    const { marker, copied } = codec.layout;
    const digests = copied.flatMap((attribute) => {
      const name = digestNameOf(attribute);
      return name === undefined ? [] : { name, text: `values['${attribute.field.property}']` };
    });
    const required = [...(marker ? [marker.name] : []), ...copied.filter(isShortcut).map(({ copy }) => copy)];
    const known = new Set([...required, ...copied.map(({ copy }) => copy), ...digests.map(({ name }) => name)]);
    const hasCopies = [
      ...required.map((name) => `extras['${name}']`),
      ...(marker ? [`extras['${marker.name}'] == '${marker.value}'`] : []),
      ...digests.map(
        ({ name, text }) => `(extras['${name}'] or type(${text}) ~= 'string' or #${text} < ${SHORTEST_DIGESTED})`,
      ),
    ];
    return `${storage.inScript.changing(new Map([...table.root.fields, ...table.managed]))}${FIT_HELPERS}
local is_known = { ${[...known].map((name) => `['${name}'] = true`).join(", ")} }
local function is_touched(name) return string.find(ARGV[1], ',' .. name .. ',', 1, true) end
local function fits(values) return ${test} end
local function is_safe(number) return number % 1 == 0 and math.abs(number) <= ${Number.MAX_SAFE_INTEGER} end

local counter, counts = string.match(ARGV[1], '^,([^,]+)'), {}
local function check()
  local values, extras, text, body = open(key, ${MAX_INDEXED_BYTES}, is_touched)
  all = text
  if not all or string.find(all, '${SEALED_START}', 1, true) then return end
  for name in pairs(extras) do
    if not is_known[name] or is_touched(name) then return end
  end
  if not (${[...hasCopies, "fits(values)"].join(" and ")}) then return end
  if ARGV[3] ~= '' and values.version ~= tonumber(ARGV[3]) then return end
  local function add(name, amount)
    local before = values[name] or 0
    values[name] = before + amount
    assert(is_safe(before) and is_safe(values[name]))
    counts[name] = string.format('%.0f', values[name])
  end
  if tombstone then add('version', 1) end
  if counter then add(counter, tonumber(ARGV[2])) end
  return (not counter or fits(values)) and body
end

local is_checked, body = pcall(check)
if not (is_checked and body) ${this.#hasSideKeys ? "or redis.call('PTTL', key) ~= -1" : ""} then return decline() end
local expiry = ARGV[4] ~= '' and expiry_command(key, string.match(ARGV[4], '(%a+) (%d+)'))
if not merge(key, body, 5, counts) then return decline() end
if expiry then redis.call(unpack(expiry)) end
return counter and counts[counter] or packed(body)
`;
  }
}
