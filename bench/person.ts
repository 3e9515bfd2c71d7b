import { HashModel, JsonModel } from "redis-zod-om";
import { z } from "zod";

export type Kind = "json" | "hash";

/** `KIND=hash` measures only that kind. */
export const KINDS: readonly Kind[] = (["json", "hash"] as const).filter((kind) => (process.env.KIND ?? kind) === kind);

/** `TEXT=no` indexes the eighth field as a whole string, so that it needs no search copy. */
export const HAS_TEXT = process.env.TEXT !== "no";

const schema = z.object({
  name: z.string(),
  city: z.string(),
  age: z.int(),
  balance: z.number(),
  active: z.boolean(),
  joined: z.date(),
  skills: z.array(z.string()),
  bio: z.string(),
});
const index = {
  name: true,
  city: true,
  age: { sortable: true },
  balance: true,
  active: true,
  joined: true,
  skills: true,
  bio: { text: HAS_TEXT },
} as const;

export type Person = z.output<typeof schema>;
export type Saved = Person & { id: string };

export const MODELS = {
  json: new JsonModel("person", schema, { index }),
  hash: new HashModel("person", schema, { index }) as unknown as JsonModel<typeof schema, { index: typeof index }>,
};

const WORDS = "amber brook cedar delta ember fjord grove heath islet jetty knoll lagoon marsh north oasis plain".split(
  " ",
);
const word = (n: number): string => WORDS[n % WORDS.length] as string;

/** The same document for the same number. Ages are distinct, so that a sorted page has one right answer. */
export function person(n: number, cities = 20): Person {
  return {
    name: `Person${n}`,
    city: `City${n % cities}`,
    age: (n * 7919) % 1_000_003,
    balance: (n % 100_000) / 100,
    active: n % 3 === 0,
    joined: new Date(1_600_000_000_000 + n * 1000),
    skills: [word(n), word(n >> 4)],
    bio: `Lives by the ${word(n)} near the ${word(n >> 3)} and the ${word(n >> 6)}`,
  };
}
