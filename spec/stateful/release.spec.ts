import { afterAll, describe, expect, it } from "vitest";
import { loadReleased } from "../release/released-build.js";
import { ENGINES } from "./engine.js";
import { Explorer } from "./explore.js";
import { FAULTY_IN_RELEASE, type Kind } from "./kinds.js";

const explorer = new Explorer(await loadReleased(), ENGINES.search);
afterAll(() => explorer.stop());

/** A change to what is drawn moves the faults to other seeds. The search then goes on from these, and takes longer. */
const FAULTS: [kind: Kind, seed: number, symptom: RegExp][] = [
  ["foreignInteger", 113, /expected '1541815603606036481', got '1\.5418156036060365e18'/],
  ["foreignBytes", 22, /foreign\.foreignBytes: expected/],
  ["replacedElement", 118, /members\.\d\.admin: expected undefined, got true/],
  ["transformInUnion", 85, /payment\.amount: expected (\d+), got \1(00)/],
  ["removalUnderAbsent", 7, /profile: expected undefined, got \{\}/],
  ["recreatedVersion", 20, /expected \{ error: 'CONFLICT' \}, got \{ value/],
  ["editedCopy", 78, /returned \w, which does not match/],
  ["rollbackOfLater", 145, /price: expected \d+, got 0\.\d+/],
];

describe("the model test, on the released build", () => {
  it.each(FAULTS)("finds the fault of %s, and nothing without it", async (kind, seed, symptom) => {
    const search = { seed, rounds: 200, length: 13, shrinkMs: 0 };
    const others = FAULTY_IN_RELEASE.filter((other) => other !== kind);
    const report = await explorer.firstFailure({ ...search, off: others });
    expect(report).toMatch(symptom);

    const found = Number(/on seed (\d+)/.exec(report!)![1]);
    expect(await explorer.firstFailure({ ...search, seed: found, rounds: 1, off: FAULTY_IN_RELEASE })).toBeUndefined();
  });

  it("shrinks a failure to the steps that matter", async () => {
    const off = FAULTY_IN_RELEASE.filter((kind) => kind !== "transformInUnion");
    const report = await explorer.firstFailure({ seed: 85, rounds: 200, length: 13, off, shrinkMs: 30_000 });
    expect(report!.match(/^ {2}\d+\. .*/gm)).toEqual([
      expect.stringContaining("payment"),
      expect.stringContaining("changeNote"),
    ]);
  });
});
