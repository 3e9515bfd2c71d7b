// Random values, from few enough that conditions meet them.
import fc from "fast-check";

const PIECES = [..."aabAB01 \t\n\\|,.-_*?{}()[]$@%\"'~:;\x1f\x01éÉжЖ北😀\ue000", "the", "null", "inf", "1e5", "$p0"];
export const text = fc.oneof(
  { weight: 30, arbitrary: fc.array(fc.constantFrom(...PIECES), { maxLength: 4 }).map((pieces) => pieces.join("")) },
  { weight: 15, arbitrary: fc.string({ unit: fc.constantFrom(..."abé "), maxLength: 5 }) },
  { weight: 1, arbitrary: fc.constantFrom("a", "b").map((end) => "ab".repeat(2500) + end) },
);
// Far enough apart that no two agree in their first 14 digits, which JSON queries could not tell apart.
const AWKWARD = [936.5240449223439, -0.1 - 0.2, 1.23e-25, 2 ** 53 - 1, 2 ** 64, 1e21, 1e300, 2.5e-308, 5e-324, -0];
export const number = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.integer({ min: -30, max: 30 }).map((sevenths) => sevenths / 7),
  fc.constantFrom(...AWKWARD, Number.MAX_VALUE, -Number.MAX_VALUE),
);
export const integer = fc.integer({ min: -5, max: 5 });
export const big = fc
  .tuple(fc.constantFrom(0n, 8n, 2n ** 53n, -(10n ** 30n)), fc.bigInt(-2n, 2n))
  .map(([base, step]) => base + step);
export const color = fc.constantFrom("red", " green", "Red");
export const date = fc.tuple(fc.constantFrom(-5e12, 0, 1.7e12), integer).map(([base, step]) => new Date(base + step));
export const day = fc
  .tuple(fc.constantFrom("1969-12-31T23", "2024-02-29T01", "2024-02-29T02"), fc.constantFrom("Z", "+01:00"))
  .map(([hour, zone]) => `${hour}:00:00${zone}`);

/** The same letters composed and decomposed. */
export const spelling = fc.oneof(text, fc.constantFrom("Zoë", "ZOE\u0308", "zoe\u0308", "zoe", "e\u0301", "aÉb", "Zo"));
export const label = fc
  .array(fc.constantFrom(..."aAbÅéEzж9 -.😀", "  ", "10", "09", "100", "12345678901", "room "), { maxLength: 4 })
  .map((pieces) => pieces.join(""));

const ODD_IDS = ["D", "é", 'd"', "d\\", "d ", "d:", "1", "ж*"];
export const idAt = (place: number) => `${(place % 3 === 1 && ODD_IDS[place % ODD_IDS.length]) || "d"}${place}`;
export const id = fc.oneof(fc.nat(58).map(idAt), fc.constantFrom("d", "d2", "1", "\\", "é"));

export const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 4 });
export const nullish = <T>(value: fc.Arbitrary<T>) => maybe(fc.option(value, { freq: 4 }));
export const few = <T>(value: fc.Arbitrary<T>) => fc.array(value, { maxLength: 3 });
