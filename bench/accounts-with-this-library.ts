import { createDatabase, HashModel, JsonModel } from "redis-zod-om";
import { type AccountKeeper, accountSchema } from "./account.js";
import type { Kind } from "./person.js";

export async function accountsWithThisLibrary(url: string, kind: Kind): Promise<AccountKeeper> {
  const Model = kind === "json" ? JsonModel : (HashModel as unknown as typeof JsonModel);
  const model = new Model("account", accountSchema, {
    index: { name: true, plan: true, credit: { sortable: true } },
    unique: ["email"],
    timestamps: true,
  });
  const db = createDatabase({ models: { accounts: model }, url, namespace: "a" });
  await db.migrate();
  const { accounts } = db;
  return {
    save: (account, id) => accounts.save(id === undefined ? account : { id, ...account }),
    update: (id, patch) => accounts.update(id, patch),
    addCredit: (id, by) => accounts.increment(id, "credit", by),
    get: (id) => accounts.get(id),
    close: () => db.close(),
  };
}
