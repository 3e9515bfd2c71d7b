import { z } from "zod";
import { type KINDS, setUp } from "../support/database.js";

/** Its result saves a document with one field, `value`, and gives ways to change and read that. */
export const starterFor = (Model: (typeof KINDS)[number]["Model"]) =>
  async function start(schema: z.ZodType, value: unknown) {
    const docs: any = (await setUp(new Model("m", z.object({ value: schema })))).docs;
    await docs.save({ id: "a", value });
    const read = async () => (await docs.get("a")).value;
    const patch = (change: unknown) => docs.update("a", change).then(read);
    const edit = (change: (value: any) => unknown) =>
      patch((doc: any) => {
        change(doc.value);
        return doc;
      });
    return { docs, read, patch, edit };
  };
