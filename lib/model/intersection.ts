// An intersection of objects that share no field is stored and changed as one object. Each side's rules still hold.
import { z } from "zod";
import { isPlainObject, type ObjectNode, type SchemaNode } from "./node.js";
import type { Schema } from "./zod-schema.js";

export type Sides = readonly [left: ObjectNode, right: ObjectNode];

const isClosedObject = (side: SchemaNode): side is ObjectNode => side.type === "object" && !side.rest && !side.piped;

/** The two sides, if together they make one object. */
export function joinedSides(left: SchemaNode, right: SchemaNode): Sides | undefined {
  if (!isClosedObject(left) || !isClosedObject(right)) return undefined;
  return [...left.fields.keys()].some((name) => right.fields.has(name)) ? undefined : [left, right];
}

/** Each side's refinements, which see that side's fields only. */
export function checksOfSides(sides: Sides): z.core.$ZodCheck<unknown>[] {
  return sides.flatMap((side) =>
    (side.check?.checks ?? []).map(({ _zod: inner }) => {
      const check = new z.core.$ZodCheck(inner.def);
      check._zod.check = (payload) => inner.check({ ...payload, value: ownMembers(side, payload.value) });
      return check;
    }),
  );
}

/** Runs each side's overwrites on that side's fields. Nothing if neither has any. */
export function overwriteOfSides(sides: Sides): Schema | undefined {
  if (!sides.some((side) => side.overwrite)) return undefined;
  const onSide = (side: ObjectNode): Schema =>
    z.pipe(
      z.transform((value) => ownMembers(side, value)),
      side.overwrite ?? z.unknown(),
    );
  // In a union, a stored object may hold the fields of a newer schema.
  const others = z.transform((value) => pickMembers(value, (name) => !sides.some(({ fields }) => fields.has(name))));
  return z.intersection(z.intersection(onSide(sides[0]), onSide(sides[1])), others);
}

const ownMembers = ({ fields }: ObjectNode, value: unknown): unknown => pickMembers(value, (name) => fields.has(name));

function pickMembers(value: unknown, isWanted: (name: string) => boolean): unknown {
  return isPlainObject(value) ? Object.fromEntries(Object.entries(value).filter(([name]) => isWanted(name))) : value;
}
