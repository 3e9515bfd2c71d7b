type AsyncDisposeKey = SymbolConstructor extends { readonly asyncDispose: infer Key extends symbol } ? Key : never;

/** What `await using` needs. It is empty, and no error, where the compiler's libraries lack `Symbol.asyncDispose`. */
export type AsyncDisposal = { readonly [Key in AsyncDisposeKey]: () => Promise<void> };
