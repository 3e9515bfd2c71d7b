import type { z } from "zod";
import type { DocumentOf, Model } from "../model/model.js";
import type { IndexablePath } from "../model/paths.js";
import type { IndexedPath } from "../query/field-types.js";

export type Models = Record<string, Model>;

type RelationOption<All extends Models, Name extends keyof All> =
  /** `by` holds the id of one document. */
  | { readonly one: keyof All; readonly by: IndexablePath<z.output<All[Name]["schema"]>> }
  /** `by` holds the ids of many. */
  | { readonly many: keyof All; readonly by: IndexablePath<z.output<All[Name]["schema"]>> }
  /** The documents of another model whose indexed field `by` holds this document's id. */
  | { [Other in keyof All]: { readonly from: Other; readonly by: IndexedPath<All[Other]> } }[keyof All];

export type RelationOptions<All extends Models> = {
  readonly [Name in keyof All]?: { readonly [relation: string]: RelationOption<All, Name> };
};

type KindOf<Option> = keyof Option & ("one" | "many" | "from");
type TargetOf<All, Option> = Option[KindOf<Option>] & keyof All;
type Declared<Relations, Name> = Name extends keyof Relations ? Relations[Name] : Record<never, never>;

/** The relations of one model, as `include` sees them. */
export type LinksOf<All extends Models, Relations, Name> = {
  [Link in keyof Declared<Relations, Name>]: {
    kind: KindOf<Declared<Relations, Name>[Link]>;
    model: All[TargetOf<All, Declared<Relations, Name>[Link]>];
    document: DocumentOf<All[TargetOf<All, Declared<Relations, Name>[Link]>]>;
    links: LinksOf<All, Relations, TargetOf<All, Declared<Relations, Name>[Link]>>;
  };
};
