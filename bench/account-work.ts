import assert from "node:assert/strict";
import { type AccountKeeper, account, type SavedAccount } from "./account.js";
import type { Work } from "./compare.js";
import { IN_FLIGHT, idOf, inFlight, range } from "./contender.js";

const STORED = 4000;
let lastNumber = STORED;

export const fillAccounts = (keeper: AccountKeeper): Promise<unknown> =>
  inFlight(IN_FLIGHT, range(STORED), (n) => keeper.save(account(n), idOf(n)));

const readAll = (keeper: AccountKeeper, ids: readonly string[]) => inFlight(IN_FLIGHT, ids, keeper.get);

/** `write` is given the number of a stored account, and a number that no write has had. */
function writes(name: string, write: (keeper: AccountKeeper, n: number, fresh: number) => Promise<SavedAccount>) {
  return (width: number, operations: number, pace: string): Work<AccountKeeper> => ({
    name: `${name}, ${pace}`,
    operations,
    async run(keeper) {
      const saved = await inFlight(width, range(operations), (n) => write(keeper, n, ++lastNumber));
      const ids = saved.map(({ id }) => id);
      return async () => assert.deepEqual(await readAll(keeper, ids), saved);
    },
  });
}

const increments = (width: number, operations: number, pace: string): Work<AccountKeeper> => ({
  name: `account increment, ${pace}`,
  operations,
  async run(keeper) {
    const ids = range(operations).map(idOf);
    const credits = await inFlight(width, ids, (id) => keeper.addCredit(id, 1));
    return async () =>
      assert.deepEqual(
        (await readAll(keeper, ids)).map((saved) => saved?.credit),
        credits,
      );
  },
});

export const ACCOUNT_WORK: Work<AccountKeeper>[] = [
  writes("account update", (keeper, n, fresh) => keeper.update(idOf(n), { name: `User${fresh}`, plan: "paid" })),
  increments,
  writes("account replaced", (keeper, n, fresh) => keeper.save({ ...account(n), name: `User${fresh}` }, idOf(n))),
  writes("account with a new id", (keeper, _, fresh) => keeper.save(account(fresh))),
].flatMap((work) => [work(IN_FLIGHT, STORED, "500 in flight"), work(1, 1000, "one at a time")]);
