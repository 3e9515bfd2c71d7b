import type { Simplify } from "../model/paths.js";

/** What the types know of one relation. */
interface Link {
  kind: "one" | "many" | "from";
  document: unknown;
  links: unknown;
}

export type NoLinks = Record<never, never>;

/** Relations to load: `true`, or the relations to load in turn for those documents. */
export type Include<Links> = {
  readonly [Name in keyof Links]?: true | (Links[Name] extends { links: infer Next } ? Include<Next> : never);
};

export type OnlyKnownLinks<Links, Wanted> = {
  readonly [Name in keyof Wanted]: Name extends keyof Links
    ? Wanted[Name] extends true
      ? unknown
      : OnlyKnownLinks<(Links[Name] & Link)["links"], Wanted[Name]>
    : never;
};

type Loaded<
  L extends Link,
  Wanted,
  Target = Wanted extends true ? L["document"] : Included<L["document"], L["links"], Wanted>,
> = {
  one: Target | null;
  many: (Target | null)[];
  from: Target[];
}[L["kind"]];

/** A document with its included relations. */
export type Included<Row, Links, Wanted> = [keyof Wanted] extends [never]
  ? Row
  : Simplify<
      Row & {
        -readonly [Name in keyof Wanted & keyof Links]: Links[Name] extends Link
          ? Loaded<Links[Name], Wanted[Name]>
          : never;
      }
    >;
