import { z } from "zod";

export const accountSchema = z.object({
  email: z.email(),
  name: z.string().min(1),
  plan: z.enum(["free", "paid"]),
  credit: z.int().min(0),
  active: z.boolean(),
});

export type Account = z.output<typeof accountSchema>;
export type SavedAccount = Account & { id: string; createdAt: Date; updatedAt: Date };

/** One way to keep a model with a unique field and timestamps. */
export interface AccountKeeper {
  save(account: Account, id?: string): Promise<SavedAccount>;
  update(id: string, patch: Pick<Account, "name" | "plan">): Promise<SavedAccount>;
  addCredit(id: string, by: number): Promise<number>;
  get(id: string): Promise<SavedAccount | null>;
  close(): Promise<unknown>;
}

/** The same account for the same number. */
export function account(n: number): Account {
  return { email: `user${n}@example.com`, name: `User${n}`, plan: "free", credit: n % 1000, active: n % 3 === 0 };
}
