import { expect } from "vitest";
import { z } from "zod";
import { internalsOf } from "../../lib/internals.js";
import { checkDocuments } from "../../lib/tools.js";
import { collect, oneSlotNamespace, open, redis } from "../support/database.js";

export const Item = z.object({ group: z.string(), price: z.number(), name: z.string().optional() });
export const item = (n: number) => ({ id: `${n}`.padStart(5, "0"), group: `g${n % 5}`, price: n, name: `Name ${n}` });

/** One namespace on the shared server, in which several versions of a model run on the plain engine. */
export function plainDeployment(namespace = oneSlotNamespace()) {
  const indexKey = `${namespace}:item#index`;
  return {
    namespace,
    indexKeys: [indexKey, `${indexKey}:entries`, `${indexKey}:rows`] as const,
    keyOf: (id: string) => `${namespace}:item:${id}`,
    start: (model: any, options: object = {}): any =>
      open({ engine: "plain", namespace, models: { items: model }, ...options }),
    /** How many entries the index has, and how many documents. It checks that its two keys agree. */
    async size(send = redis) {
      const members: string[] = await send("ZRANGE", `${indexKey}:entries`, "1", "-1");
      const fields: string[] = await send("HGETALL", `${indexKey}:rows`);
      const ofRows = fields.flatMap((id, at) =>
        at % 2
          ? []
          : fields[at + 1]!.split("\x01")
              .slice(1)
              .map((entry) => entry + id),
      );
      expect(members.toSorted()).toEqual(ofRows.sort());
      return { entries: members.length, documents: fields.length / 2 - 1 };
    },
  };
}

export const storeOf = (db: object) => internalsOf(db).stores.get("items")!;

export async function badKeys(db: object) {
  const batches = await collect(checkDocuments(storeOf(db)));
  return batches.flatMap(({ bad }) => bad).sort((a, b) => (a.key < b.key ? -1 : 1));
}
