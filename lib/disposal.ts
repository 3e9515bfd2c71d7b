import type { FileHandle } from "node:fs/promises";

type AsyncDisposeKey = SymbolConstructor extends { readonly asyncDispose: infer Key extends symbol } ? Key : never;

/** What `await using` needs. It is empty, and no error, where the compiler's libraries lack `Symbol.asyncDispose`. */
export type AsyncDisposal = Declared & { readonly [Key in AsyncDisposeKey]: () => Promise<void> };

// A declaration build can write out `{ ...db }` only if the key is also declared by name, as Node's types declare it.
type Declared = Pick<FileHandle, AsyncDisposeKey & keyof FileHandle>;
