export interface IndexDefinition {
  /** The alias with a digest of the arguments, so that equal definitions have equal names. */
  readonly name: string;
  readonly arguments: readonly string[];
}

/** An index as the server reports it. */
export interface IndexState {
  readonly name: string;
  readonly documents: number;
  readonly isScanning: boolean;
  /** The scan of existing documents stopped for good, part of the way. */
  readonly ranOutOfMemory: boolean;
  readonly failures: number;
  readonly lastFailure: { readonly key: string; readonly reason: string };
}

/** How a migration builds and swaps the indexes of one model. The live one is the one that queries use. */
export interface Indexes {
  /** The index that this model asks for. */
  readonly wanted: IndexDefinition;
  /** What each field adds to it: a source, `AS`, a name, a type and options. */
  attributes(): { readonly field: string; readonly arguments: readonly string[] }[];
  /** Fails if the server is too old for the model, or cannot hold it. */
  checkServer(): Promise<void>;
  /** The engine's indexes for at least these key prefixes. Nothing, if there can be none and this model needs none. */
  listAll(prefixes: readonly string[]): Promise<{ name: string; prefix: string }[] | undefined>;
  /** Of the live index, unless another is named. */
  state(name?: string): Promise<IndexState | undefined>;
  /** It may exist already. Its documents come in the background, unless the engine has an `upkeep`. */
  create(definition: IndexDefinition): Promise<void>;
  makeLive(name: string): Promise<void>;
  /** It may be gone already. The documents stay. */
  drop(name: string): Promise<void>;
  /** Those of the keys that an index does not hold. */
  absent(name: string, keys: readonly string[], timeoutMs: number): Promise<string[]>;
  /** Has queries take up the live index. It fails unless that is complete. */
  refresh(): Promise<unknown>;
}
