// An intersection of objects that share no field is stored and changed as one object. Each side's rules still hold.
import { z } from "zod";
import { onlyOnWrites, ownChecks } from "./checks.js";
import { isPlainObject, type ObjectNode, type Overwrite, type SchemaNode } from "./node.js";
import type { Schema } from "./zod-schema.js";

type Check = z.core.$ZodCheck<unknown>;
type Payload = z.core.ParsePayload;

export type Sides = readonly [left: ObjectNode, right: ObjectNode];

const isClosedObject = (side: SchemaNode): side is ObjectNode => side.type === "object" && !side.rest && !side.piped;

/** The two sides, if together they make one object. */
export function joinedSides(left: SchemaNode, right: SchemaNode): Sides | undefined {
  if (!isClosedObject(left) || !isClosedObject(right)) return undefined;
  return [...left.fields.keys()].some((name) => right.fields.has(name)) ? undefined : [left, right];
}

/** Whether parsing drops unknown keys. Versions of Zod differ on that if only one side does. */
export const stripsOf = ([left, right]: Sides): boolean | undefined =>
  left.strips === right.strips ? left.strips : undefined;

/** Each side's refinements, which see that side's fields only. */
export function checksOfSides(sides: Sides): Check[] {
  return sides.flatMap((side) =>
    (side.check?.checks ?? []).map((check) => {
      const lifted = onOwnMembers(side, check);
      // Version 0.1.0 did not hold updates to those that lie deeper, and what it stored must stay readable.
      return ownChecks(side.schema).includes(check) ? lifted : onlyOnWrites(lifted);
    }),
  );
}

function onOwnMembers(side: ObjectNode, { _zod: { def, check } }: Check): Check {
  const narrowed = (payload: Payload): Payload => ({ ...payload, value: ownMembers(side, payload.value) });
  const { when } = def;
  const lifted = new z.core.$ZodCheck({ ...def, ...(when && { when: (payload) => when(narrowed(payload)) }) });
  lifted._zod.check = (payload) => check(narrowed(payload));
  return lifted;
}

/** Runs each side's overwrites on that side's fields. Nothing if neither has any. */
export function overwriteOfSides(sides: Sides): Overwrite | undefined {
  if (!sides.some((side) => side.overwrite)) return undefined;
  // In a union, a stored object may hold the fields of a newer schema.
  const others = z.transform((value) => pickMembers(value, (name) => !sides.some(({ fields }) => fields.has(name))));
  const both = (way: keyof Overwrite): Schema => {
    const onSide = (side: ObjectNode): Schema =>
      z.pipe(
        z.transform((value) => ownMembers(side, value)),
        side.overwrite?.[way] ?? z.unknown(),
      );
    return z.intersection(z.intersection(onSide(sides[0]), onSide(sides[1])), others);
  };
  return { amongChecks: both("amongChecks"), alone: both("alone") };
}

const ownMembers = ({ fields }: ObjectNode, value: unknown): unknown => pickMembers(value, (name) => fields.has(name));

function pickMembers(value: unknown, isWanted: (name: string) => boolean): unknown {
  return isPlainObject(value) ? Object.fromEntries(Object.entries(value).filter(([name]) => isWanted(name))) : value;
}
