// The work that is measured on people, each with the check of its results.
import assert from "node:assert/strict";
import type { Work } from "./compare.js";
import { type Contender, IN_FLIGHT, idOf, inFlight, range } from "./contender.js";
import { person } from "./person.js";

const STORED = 10_000;

const stored = range(STORED).map((n) => ({ id: idOf(n), ...person(n) }));
const people = range(STORED).map((n) => person(n));
const ids = stored.map(({ id }) => id);
const oldestIn = (city: string) =>
  stored
    .filter((row) => row.city === city)
    .sort((a, b) => b.age - a.age)
    .slice(0, 100);

const gets = (name: string, width: number, operations: number): Work<Contender> => ({
  name,
  operations,
  async run(contender) {
    const found = await inFlight(width, ids.slice(0, operations), contender.get);
    return () => assert.deepEqual(found.map(contender.plain), stored.slice(0, operations));
  },
});

const saves = (name: string, width: number, operations: number): Work<Contender> => ({
  name,
  operations,
  async run(contender) {
    const saved = await inFlight(width, people.slice(0, operations), contender.save);
    return async () => {
      const rows = saved.map(contender.plain);
      assert.deepEqual((await contender.getMany(rows.map(({ id }) => id))).map(contender.plain), rows);
    };
  },
});

/** Reads come first, while every contender has the same 10,000 documents. */
export const PERSON_WORK: Work<Contender>[] = [
  gets("get, 500 in flight", IN_FLIGHT, STORED),
  gets("get, one at a time", 1, 2000),
  {
    name: "getMany of 500",
    operations: STORED,
    async run(contender) {
      const found = await inFlight(1, range(STORED / 500), (batch) =>
        contender.getMany(ids.slice(batch * 500, batch * 500 + 500)),
      );
      return () => assert.deepEqual(found.flat().map(contender.plain), stored);
    },
  },
  {
    name: "sorted page of 100",
    operations: 400,
    warmUps: 12,
    async run(contender) {
      const pages = await inFlight(1, range(400), (n) => contender.page(`City${n % 20}`));
      return () =>
        assert.deepEqual(
          pages.slice(0, 20).map((page) => page.map(contender.plain)),
          range(20).map((n) => oldestIn(`City${n}`)),
        );
    },
  },
  {
    name: "replacing save, 500 in flight",
    operations: 4000,
    async run(contender) {
      const from = Math.floor(Math.random() * 1e6);
      await inFlight(IN_FLIGHT, range(4000), (n) => contender.replace(ids[n] as string, person(from + n)));
      return async () =>
        assert.deepEqual(contender.plain(await contender.get(idOf(7))), { id: idOf(7), ...person(from + 7) });
    },
  },
  saves("save with a new id, 500 in flight", IN_FLIGHT, 4000),
  saves("save with a new id, one at a time", 1, 1000),
  {
    name: "saveMany",
    operations: 4000,
    async run(contender) {
      const before = await contender.count();
      await contender.saveMany(people.slice(0, 4000));
      return async () => assert.equal(await contender.count(), before + 4000);
    },
  },
];

export const fillPeople = (contender: Contender): Promise<unknown> =>
  inFlight(IN_FLIGHT, range(STORED), (n) => contender.replace(idOf(n), person(n)));
