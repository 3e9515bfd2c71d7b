import { getOwn, type PlainObject, setOwn } from "../model/node.js";
import { namesIn, numberText, type Wire } from "./wire.js";

// RedisJSON reads a long decimal slightly wrong, and again each time it reloads its data. This is the room left for
// that: 36 units in the last place or more, yet short of the 14th digit.
const RELATIVE_DRIFT = 8e-15;
// Near zero the doubles are evenly spaced, so the room has a floor.
const LEAST_DRIFT = 2e-322;
// The server's error could carry a larger number past the greatest double, which it refuses.
const GREATEST_STORED = 1.79769313486231e308;

/** Whether RedisJSON keeps this number to the last digit. */
export function survivesJson(value: number): boolean {
  if (Number.isSafeInteger(value)) return !Object.is(value, -0);
  const size = Math.abs(value);
  // Prices and their like pass this, which is far cheaper than printing the number.
  if (size < 1e7 && size >= 1e-6 && Math.round(value * 1e6) / 1e6 === value) return true;
  return size >= 1e-7 && size < 1e13 && Number(value.toPrecision(13)) === value;
}

// An embedding is mostly 32-bit floats. Rounding to those brings them all back, so one note serves the whole array.
const FLOAT32 = "float32";
const LEAST_NOTED_FLOATS = 16;
/** Redis 8 packs such an array, and prints nine digits of each number at most. */
const isPrintedAsFloat32 = (item: unknown): boolean => typeof item === "number" && Number(item.toPrecision(9)) === item;
const isFloat32 = (value: Wire): boolean =>
  typeof value === "number" && Math.fround(value) === value && !Object.is(value, -0);

/** For a number or an array of floats that the server would alter: the text to send, and the note that restores it. */
export function spellForServer(value: Wire): { text: string; exact: string } | undefined {
  if (typeof value === "number") {
    if (survivesJson(value)) return undefined;
    // An exponent stops the server from reading it as a 64-bit integer.
    return {
      text: Math.max(-GREATEST_STORED, Math.min(GREATEST_STORED, value)).toExponential(),
      exact: numberText(value),
    };
  }
  if (!Array.isArray(value) || value.length < LEAST_NOTED_FLOATS || !value.every(isFloat32)) return undefined;
  const floats = value as number[];
  return floats.every(survivesJson)
    ? undefined
    : { text: `[${floats.map((float) => float.toExponential())}]`, exact: FLOAT32 };
}

/** The range in which the server's copy of a number lies. */
export function driftRange(value: number): readonly [low: number, high: number] {
  if (value === 0 || !Number.isFinite(value) || survivesJson(value)) return [value, value];
  const size = Math.abs(value);
  const room = Math.max(size * RELATIVE_DRIFT, LEAST_DRIFT);
  const [low, high] = [Math.max(size - room, Number.MIN_VALUE), size + room];
  return value > 0 ? [low, high] : [-high, -low];
}

/** Puts back the numbers that the server altered. One that another program has since changed is left as it is. */
export function restoreExact(document: PlainObject, exact: PlainObject): void {
  for (const [pointer, text] of Object.entries(exact)) {
    const names = namesIn(pointer);
    const last = names.pop() as string;
    let holder: unknown = document;
    for (const name of names) holder = holder && getOwn(holder as PlainObject, name);
    const stored = holder && getOwn(holder as PlainObject, last);
    if (text === FLOAT32 && Array.isArray(stored)) {
      const isPacked = stored.slice(0, LEAST_NOTED_FLOATS).every(isPrintedAsFloat32);
      for (const [index, item] of stored.entries())
        if (isPacked ? typeof item === "number" : isNear(item, Math.fround(item))) stored[index] = Math.fround(item);
    } else if (isNear(stored, Number(text))) setOwn(holder as PlainObject, last, Number(text));
  }
}

function isNear(stored: unknown, value: number): boolean {
  return (
    typeof stored === "number" &&
    Math.abs(stored - value) <= Math.max(Math.abs(value) * RELATIVE_DRIFT, LEAST_DRIFT) * 10
  );
}
