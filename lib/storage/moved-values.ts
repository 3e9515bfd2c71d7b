import type { Body, Format } from "../codec/format.js";
import { stringFlag } from "../codec/hash-format.js";
import { toJsonText, type Wire, type WireObject } from "../codec/wire.js";
import { getOwn, setOwn } from "../model/node.js";
import { RESERVED } from "../model/table.js";

/** A stored document before and after a data step. */
export interface Move {
  readonly stored: Body;
  readonly before: WireObject;
  readonly after: WireObject;
}

/** Keeps the type and the spelling of a value that a data step moves to another field. */
export interface MovedValues {
  /** Changes `after`. `isTyped` says whether a field's value in `before` was read by its type. */
  retype(format: Format, move: Move, isTyped: (name: string) => boolean): void;
  /** `origins` gives the old name of each field that the step says it renames. */
  respell(body: Body, move: Move, origins: ReadonlyMap<string, string> | undefined): Body;
  /** The values in a form that does not depend on which fields the schema knows. */
  schemaFree(values: WireObject): WireObject;
}

/** A JSON value names its own type. */
export const movedInJson: MovedValues = { retype() {}, respell: (body) => body, schemaFree: (values) => values };

/** A hash field is read as text or as JSON, depending on whether the schema knows it. */
function parsedIfJson(value: Wire): Wire {
  try {
    return typeof value === "string" && /^[-\d[{tf]/.test(value) ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

export const movedInHash: MovedValues = {
  // A field that the schema does not know is read as text. Under its new name, it has a type again.
  retype(format, { stored, before, after }, isTyped) {
    const flags = stored.find((_, place) => place % 2 === 1 && stored[place - 1] === RESERVED)?.split(",") ?? [];
    const isUntyped = (old: string): boolean => !isTyped(old) && !flags.includes(stringFlag(old));
    for (const [name, value] of Object.entries(after)) {
      if (typeof value !== "string" || value === getOwn(before, name)) continue;
      if (Object.keys(before).some((old) => before[old] === value && isUntyped(old)))
        setOwn(after, name, getOwn(format.read([name, value]).wire, name));
    }
  },

  // JSON text that has only moved keeps its spelling, which may hold integers that a double cannot.
  respell(body, { stored, before, after }, origins) {
    const gone = stored.flatMap((name, at) =>
      at % 2 === 0 && !Object.hasOwn(after, name) ? [{ name, text: stored[at + 1] as string }] : [],
    );
    return body.map((text, at) => {
      const name = body[at - 1] as string;
      if (at % 2 === 0 || Object.hasOwn(before, name) || !/^[[{]/.test(text)) return text;
      const origin = origins?.get(name);
      const sources = gone.filter((old) => origin === undefined || old.name === origin);
      const isJson = typeof getOwn(after, name) === "object";
      return (isJson && sources.find((old) => toJsonText(parsedIfJson(old.text)) === text)?.text) || text;
    });
  },

  schemaFree: (values) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, parsedIfJson(value)])),
};
