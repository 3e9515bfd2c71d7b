import { isPlainName } from "../codec/json-format.js";
import type { Script } from "../connection/script.js";
import { getOwn, type PlainObject } from "../model/node.js";
import type { ModelTable } from "../model/table.js";
import { CLAIM_RING } from "./claim-sweep.js";
import { type DirectWrite, directScript } from "./direct-script.js";
import type { Draft } from "./draft.js";
import { type Expiry, hasPassed } from "./expiry.js";
import type { Store } from "./store.js";
import { tombstoneOf } from "./tombstones.js";

/** No stored value is spelt like this, so a document that has one is left to a read and a commit. */
const NOT_COMPARABLE = "?";

/** Saves documents that have unique fields, timestamps or versions, with one script and no read before it. */
export class DirectSaves {
  readonly #store: Store;
  readonly #uniqueProperties: readonly string[];
  /** Claims and tombstones follow a document's expiry, which only a commit sees to. */
  readonly #hasSideKeys: boolean;
  readonly #script: Script;

  /** Nothing, if the stored form of a document depends on more of the old one than its `createdAt`. */
  static of(store: Store): DirectSaves | undefined {
    const { table, codec } = store;
    const unique = table.unique.flatMap(({ fields }) => fields.map(({ property }) => property));
    const derivedFrom = [...unique, ...codec.layout.copied.map(({ field }) => field.property)];
    const usesCreation = table.timestamps && (derivedFrom.includes("createdAt") || table.computed.size > 0);
    if (usesCreation || table.root.rest || !unique.every(isPlainName)) return undefined;
    if (codec.secrets || !codec.format.hasExtras || table.embeddings.length > 0) return undefined;
    return new DirectSaves(store, [...new Set(unique)]);
  }

  private constructor(store: Store, uniqueProperties: readonly string[]) {
    const { table } = store;
    this.#store = store;
    this.#uniqueProperties = uniqueProperties;
    this.#hasSideKeys = table.unique.length > 0 || table.versioned;
    this.#script = directScript(table.kind, table.versioned, this.#source());
  }

  prepare(draft: Draft, expiry: Expiry | undefined): DirectWrite<PlainObject> | undefined {
    const store = this.#store;
    const { table, codec, claims, storage } = store;
    const { key, mustCreate } = draft;
    if (draft.fieldTtls || !claims.areBuilt || (expiry && (this.#hasSideKeys || hasPassed(expiry)))) return undefined;
    const basis = table.versioned && !mustCreate ? draft.version : undefined;
    if (basis !== undefined && !Number.isSafeInteger(basis)) return undefined;

    const now = new Date();
    const document = Object.assign({}, draft.document);
    if (table.timestamps) Object.assign(document, { createdAt: now, updatedAt: now });
    if (table.versioned) document.version = ((basis as number | undefined) ?? 0) + 1;
    const body = codec.encode(key, document);
    if (!storage.inScript.canReplace(body)) return undefined;

    const keys = table.versioned ? [key, tombstoneOf(store, key)] : [key];
    if (table.unique.length > 0) keys.push(claims.ringKey, ...claims.of(document).keys());
    const mode = mustCreate || (table.versioned && basis === undefined) ? "create" : String(basis ?? "");
    const place = table.timestamps && !mustCreate ? storage.inScript.placeOfCreation(body, now.getTime()) : 0;
    const uniqueTexts = this.#uniqueProperties.map((name) => (mustCreate ? "" : comparable(table, document, name)));
    const expiryArgs = this.#hasSideKeys ? [] : [expiry?.mode ?? "", String(expiry?.ms ?? 0)];
    return {
      script: this.#script,
      keys,
      args: [mode, String(place)].concat(expiryArgs, uniqueTexts, body),
      resultOf(created) {
        if (created !== "") document.createdAt = new Date(Number(created));
        return document;
      },
    };
  }

  /**
   * KEYS: the document, its tombstone, the ring and the claims. ARGV: "create" or the version to replace, the place of
   * `createdAt`, the expiry, the unique values and the body. Returns the `createdAt` that it kept, if any.
   */
  #source(): string {
    const { table, storage } = this.#store;
    const hasClaims = table.unique.length > 0;
    const ring = table.versioned ? 3 : 2;
    const firstUnique = this.#hasSideKeys ? 3 : 5;
    // Other values have other claims, whose keys only the client can work out.
    const keepsClaims = this.#uniqueProperties.map(
      (name, at) => `is_same(value_of('${name}'), ARGV[${firstUnique + at}])`,
    );
    const demands = [
      ...keepsClaims,
      ...(table.timestamps ? ["is_time(value_of('createdAt', true))", "is_time(value_of('updatedAt', true))"] : []),
      ...(table.versioned ? ["value_of('version', true) == ARGV[1]"] : []),
      ...(this.#hasSideKeys ? ["redis.call('PTTL', key) == -1"] : []),
    ];
    return `${storage.inScript.saving}${hasClaims ? CLAIM_RING : ""}
local function is_same(text, wanted) return (text and '=' .. text or '') == wanted end
local function is_time(text) return text and #text <= 15 and string.find(text, '^[1-9]%d*$') end

local body, created
if redis.call('EXISTS', key) == 1 then
  if ARGV[1] == 'create' then return decline() end
  local is_read, value_of, found = pcall(held, key)
  if not (is_read and ${demands.join(" and ")}) then return decline() end
  body, created = found, ${table.timestamps ? "value_of('createdAt', true)" : "nil"}
elseif tombstone and (ARGV[1] ~= 'create' or redis.call('EXISTS', tombstone) == 1) then
  return decline()
end

local takes_claim = false
for i = ${ring + 1}, #KEYS do
  local owner = redis.call('GET', KEYS[i])
  if owner and owner ~= key then return decline() end
  takes_claim = takes_claim or not owner
  allowed('SET', KEYS[i], 'v')
end
local sweeps = takes_claim and redis.call('EXISTS', KEYS[${ring}]) == 1 and can_use(KEYS[${ring}])
${this.#hasSideKeys ? "" : "local expiry = expiry_command(key, ARGV[3], ARGV[4], not body)"}

replace(key, body, ${firstUnique + this.#uniqueProperties.length}, tonumber(ARGV[2]), created)
carry_out()
${this.#hasSideKeys ? "" : "if expiry then redis.call(unpack(expiry)) end"}
for i = ${ring + 1}, #KEYS do redis.call('SET', KEYS[i], key) end
if sweeps then pcall(sweep, KEYS[${ring}], 2 * (#KEYS - ${ring}) + 1) end
return created or ''
`;
  }
}

function comparable({ root }: ModelTable, document: PlainObject, name: string): string {
  const value = getOwn(document, name);
  // A document that lacks the field has a claim on its default.
  if (value == null) return root.fields.get(name)?.fallback ? NOT_COMPARABLE : "";
  if (value instanceof Date) return `=${value.getTime()}`;
  return typeof value === "object" ? NOT_COMPARABLE : `=${value}`;
}
