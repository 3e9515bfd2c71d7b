import { createDatabase } from "redis-zod-om";
import * as structures from "redis-zod-om/structures";
import { startServer } from "redis-zod-om/testing";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, open, setUp, url } from "../support/database.js";

const stray = { stray: "hunter2" } as never;

async function expectRefusal(call: () => unknown) {
  const error = await (async () => call())().then(
    () => expect.unreachable(`${call} should have failed`),
    (failure: Error) => failure,
  );
  expect(error.message).toContain("stray");
  expect(error.message).not.toContain("hunter2");
}

describe("an unknown option is refused", () => {
  it.each(KINDS)("by the methods of a $kind model, even when they have nothing to write", async ({ Model }) => {
    const { docs } = await setUp(new Model("item", z.object({ n: z.number() })));
    await docs.save({ id: "a", n: 1 });
    await expectRefusal(() => docs.get("a", stray));
    await expectRefusal(() => docs.getOrLoad("a", () => null, stray));
    await expectRefusal(() => docs.saveMany([], stray));
    await expect(docs.saveMany([], null as never)).rejects.toThrow(/are an object/);
    await expect(docs.saveMany([], { onSaved: 1 as never })).rejects.toThrow(/onSaved/);
  });

  it("by structures and their methods", async () => {
    const db = open({ models: {} });
    const { counter, ...typed } = structures;
    const { value, list, sortedSet, stream, channel } = typed;
    const n = z.number();
    await expectRefusal(() => counter(db, "s", stray));
    for (const declare of Object.values(typed)) await expectRefusal(() => (declare as typeof value)(db, "s", n, stray));
    await expectRefusal(() => value(db, "s", n).set(1, stray));
    await expectRefusal(() => value(db, "s", n).setIfAbsent(1, stray));
    await expectRefusal(() => list(db, "s", n).waitAndPop(stray));
    await expectRefusal(() => sortedSet(db, "s", n).rank(1, stray));
    await expectRefusal(() => sortedSet(db, "s", n).size(stray));
    await expectRefusal(() => sortedSet(db, "s", n).range(stray));
    await expectRefusal(() => stream(db, "s", n).replay(stray).next());
    await expectRefusal(() => stream(db, "s", n).consume(stray));
    await expectRefusal(() => channel(db, "s", n).subscribe(() => {}, stray));
  });

  it("by startServer, and inside the options of a connection", async () => {
    const extra: object = stray;
    await expectRefusal(() => startServer(stray));
    await expectRefusal(() => createDatabase({ models: {}, url, waitForReplicas: { count: 1, ...extra } }));
    await expectRefusal(() => createDatabase({ models: {}, sentinel: { name: "main", urls: [url], ...extra } }));
  });
});
