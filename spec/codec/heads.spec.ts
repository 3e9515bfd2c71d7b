import fc from "fast-check";
import { expect, it } from "vitest";
import { headsOf, toHeadTag } from "../../lib/text/heads.js";

it("gives each head of a text once, in the order of the words", () => {
  const word = fc.array(fc.constantFrom("a", "b", "1", "é", "北", "😀"), { minLength: 1, maxLength: 3 });
  const words = fc.array(word.map((letters) => letters.join("")));
  fc.assert(
    fc.property(words, (list) => {
      expect(headsOf(list.join(" "))).toBe([...new Set(list.map(toHeadTag))].join());
    }),
  );
});
