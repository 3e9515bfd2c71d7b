import { createDatabase, type Database, JsonModel } from "redis-zod-om";
import { z } from "zod";

export const City = new JsonModel(
  "city",
  z.object({
    name: z.string().min(1).max(200),
    country: z.string().length(2),
    population: z.int().min(0),
    deletedAt: z.date().nullable().default(null),
  }),
  {
    index: {
      name: { text: true, order: "natural" },
      country: { sortable: true },
      population: { sortable: true },
      deletedAt: true,
    },
    changes: true,
  },
);

export type Atlas = Database<{ cities: typeof City }>;

export const openAtlas = (url: string): Atlas => createDatabase({ models: { cities: City }, url });
