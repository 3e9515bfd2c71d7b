// Compile errors that read as sentences. The compiler prints the type that it wanted, so these types hold the words.

declare const REASON: unique symbol;

/** No value has this type. It appears in a compile error, to say why an argument was refused. */
export interface Refused<Reason extends string> {
  readonly [REASON]: Reason;
}

/** The same union. An error lists its members, and not the name of an alias with a whole schema as its argument. */
export type Listed<Union> = (Union extends unknown ? [Union] : never)[0];

/** The same as `Fields`. The error for a missing property prints the note, which says why it is missing. */
type Only<_Note, Fields> = { [Name in keyof Fields]: Fields[Name] };

export type OnlyIndexed<Fields> = Fields extends unknown
  ? Only<"any other field is not indexed", { [Name in keyof Fields]: Fields[Name] }>
  : never;
