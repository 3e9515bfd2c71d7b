// Compares this library, redis-om and hand-written commands. Run: npm run bench [-- part of a row's name]
import { ACCOUNT_WORK, fillAccounts } from "./account-work.js";
import { accountsByHand } from "./accounts-by-hand.js";
import { accountsWithThisLibrary } from "./accounts-with-this-library.js";
import { byHand } from "./by-hand.js";
import { compare, HEADER } from "./compare.js";
import type { Contender } from "./contender.js";
import { KINDS } from "./person.js";
import { fillPeople, PERSON_WORK } from "./person-work.js";
import { withRedisOm } from "./with-redis-om.js";
import { withThisLibrary } from "./with-this-library.js";

const isChosen = ({ name }: { name: string }): boolean => name.includes(process.argv[2] ?? "");

console.log(HEADER);
for (const kind of KINDS) {
  await compare<Contender>(
    kind,
    PERSON_WORK.filter(isChosen),
    { ours: withThisLibrary, byHand, redisOm: withRedisOm },
    fillPeople,
  );
  await compare(
    kind,
    ACCOUNT_WORK.filter(isChosen),
    { ours: accountsWithThisLibrary, byHand: accountsByHand },
    fillAccounts,
  );
}
