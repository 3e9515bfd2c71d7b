// A consumer for the stream spec to kill. It stalls for ever on its nth entry, before it has handled it.
import { createDatabase } from "redis-zod-om";
import { list, stream } from "redis-zod-om/structures";
import { z } from "zod";

const [options, stallAt] = process.argv.slice(2);
const db = createDatabase({ models: {}, ...JSON.parse(options!) });
let count = 0;
for await (const entry of stream(db, "work", z.number()).consume({ group: "g", ack: "manual", reclaimAfterMs: 300 })) {
  if (++count === Number(stallAt)) {
    console.log(entry.value);
    await new Promise(() => {});
  }
  await list(db, "handled", z.number()).push(entry.value);
  await entry.ack();
}
