import { createDatabase, JsonModel } from "redis-zod-om";
import { bloomFilter, channel, counter, list, map, set, sortedSet, stream, value } from "redis-zod-om/structures";
import { expectTypeOf, it } from "vitest";
import { z } from "zod";

const db = createDatabase({ models: { docs: new JsonModel("doc", z.object({})) } });
const Job = z.object({ size: z.string().transform(Number), tries: z.number().default(0) });
type Input = { size: string; tries?: number | undefined };
type Output = { size: number; tries: number };

it("takes a schema's input and gives its output", () => {
  expectTypeOf(value(db, "x", Job).of(1).set)
    .parameter(0)
    .toEqualTypeOf<Input>();
  expectTypeOf(value(db, "x", Job).of(1).take()).resolves.toEqualTypeOf<Output | null>();
  expectTypeOf(list(db, "x", Job).push).parameters.toEqualTypeOf<Input[]>();
  expectTypeOf(list(db, "x", Job).waitAndPop()).resolves.toEqualTypeOf<Output | null>();
  expectTypeOf(set(db, "x", Job).union()).resolves.toEqualTypeOf<Output[]>();
  expectTypeOf(sortedSet(db, "x", Job).range())
    .resolves.items.toHaveProperty("value")
    .toEqualTypeOf<Output>();
  expectTypeOf(map(db, "x", Job).entries()).resolves.toEqualTypeOf<Map<string, Output>>();
  expectTypeOf(bloomFilter(db, "x", Job).mightContain)
    .parameter(0)
    .toEqualTypeOf<Input>();
  expectTypeOf(counter(createDatabase({ models: {} }), "x").increment()).resolves.toBeNumber();
  channel(db, "x", Job).subscribe((message) => expectTypeOf(message).toEqualTypeOf<Output>());
});

it("types a stream's entries and dead letters", async () => {
  const jobs = stream(db, "x", Job);
  for await (const entry of jobs.consume({ group: "g" })) expectTypeOf(entry.value).toEqualTypeOf<Output>();
  for await (const letter of jobs.deadLetters()) expectTypeOf(letter.value).toEqualTypeOf<Output | undefined>();
  // @ts-expect-error a consumer needs a group
  jobs.consume({ ack: "manual" });
});

it("refuses what cannot work", () => {
  value(db, "x", z.discriminatedUnion("is", [Job.extend({ is: z.literal(1) }), z.object({ is: z.literal(2) })]), {
    encrypted: ["size"],
  });
  // @ts-expect-error no such field
  value(db, "x", Job, { encrypted: ["sise"] });
  // @ts-expect-error members cannot be encrypted
  set(db, "x", Job, { encrypted: true });
  // @ts-expect-error sets of different types
  set(db, "x", z.string()).union(set(db, "y", z.number()));
  // @ts-expect-error not a database
  counter(db.docs, "x");
});
