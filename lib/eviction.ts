import { RedisOmError } from "./errors.js";
import type { Internals } from "./internals.js";
import type { Store } from "./write/store.js";

interface Problem {
  readonly model?: string;
  readonly code: string;
  readonly message: string;
}

export interface EvictionReport {
  readonly problems: readonly Problem[];
  /** Present if the policy matters and could not be read. */
  readonly unchecked?: readonly string[];
}

/** Finds the promises that the eviction policy of some primary endangers. A model that is a plain cache has none. */
export async function checkEviction({ connection, stores, migrations }: Internals): Promise<EvictionReport> {
  const risks = [...stores].flatMap(([name, { table, engine }]) => {
    const hasSteps = Array.isArray(migrations) && migrations.some((step) => step?.model === name);
    const risk = (loss: string, hasExpiry = false) => ({ model: table.name, loss, hasExpiry });
    return [
      ...(table.unique.length > 0 ? [risk("its unique claims, so that duplicates save and getBy misses")] : []),
      ...(hasSteps ? [risk("the record of its data steps, so that a step runs twice or misses documents")] : []),
      ...(engine.upkeep
        ? [risk("documents that stay in its index, so that counts are too high", table.ttl !== undefined)]
        : []),
      ...(table.versioned
        ? [risk("the last versions of deleted documents, so that a stale save can succeed", true)]
        : []),
    ];
  });
  if (risks.length === 0) return { problems: [] };

  const infos = await connection.broadcast(["INFO", "memory"]).catch((error) => {
    if (error instanceof RedisOmError) return [""];
    throw error;
  });
  const settings = infos.map((info) => ({
    policy: /^maxmemory_policy:(\S+)/m.exec(String(info))?.[1],
    limit: /^maxmemory:(\d+)/m.exec(String(info))?.[1],
  }));
  const evicting = settings.filter(({ policy, limit }) => limit !== "0" && policy !== "noeviction");
  const problems = risks.flatMap(({ model, loss, hasExpiry }) => {
    const { policy } =
      evicting.find(({ policy, limit }) => limit && policy?.startsWith(hasExpiry ? "" : "allkeys-")) ?? {};
    const message = `With maxmemory-policy ${policy}, the server may evict from ${model} ${loss}. Use noeviction`;
    return policy ? { model, code: "EVICTION", message } : [];
  });
  const volatile = evicting.find(({ policy, limit }) => limit && policy?.startsWith("volatile-"));
  for (const store of volatile ? stores.values() : []) {
    if (!(await hasExpiringClaims(store))) continue;
    const model = store.table.name;
    const message = `With maxmemory-policy ${volatile?.policy}, the server may evict from ${model} the unique claims that version 0.1.0 wrote, so that duplicates save and getBy misses. Stop that version, and migrate with finalize`;
    problems.push({ model, code: "EVICTION", message });
  }
  if (problems.length > 0 || evicting.every(({ policy, limit }) => policy && limit)) return { problems };
  const unchecked =
    "The eviction policy, which INFO memory did not show. Unique fields, versions and data steps depend on it";
  return { problems: [], unchecked: [unchecked] };
}

/** Looks at one page of a scan on each primary, so that a health check costs the same for any number of keys. */
async function hasExpiringClaims(store: Store): Promise<boolean> {
  const { table, connection } = store;
  if (table.unique.length === 0) return false;
  const pattern = `${store.ownKey("unique:").replace(/[\\*?[\]]/g, "\\$&")}*`;
  try {
    const pages = await connection.broadcast<[string, string[]]>(["SCAN", "0", "MATCH", pattern, "COUNT", "1000"]);
    const claims = pages.flatMap(([, keys]) => keys);
    const ttls = await Promise.all(claims.map((key) => connection.send<number>(["PTTL", key], { key })));
    return ttls.some((ms) => ms >= 0);
  } catch (error) {
    if (error instanceof RedisOmError) return false;
    throw error;
  }
}
