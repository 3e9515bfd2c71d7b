import { afterAll, describe, expect, inject, it } from "vitest";
import { current } from "../release/current-build.js";
import { loadReleased } from "../release/released-build.js";
import { drawDirectScenario, drawScenario, drawScopedScenario } from "./draw.js";
import { ENGINES } from "./engine.js";
import { Explorer } from "./explore.js";
import { FAULTY_IN_RELEASE, KINDS, type Kind } from "./kinds.js";

function wholeNumber(name: string, usual: number) {
  const value = Number(process.env[name] || usual);
  if (!Number.isInteger(value) || value < 0) throw new Error(`${name} must be a whole number`);
  return value;
}

function kindsIn(name: string): Kind[] {
  return (process.env[name] ?? "").split(",").flatMap((word) => {
    if (word === "") return [];
    if (word === "faultyInRelease") return [...FAULTY_IN_RELEASE];
    if (!KINDS.includes(word as Kind)) throw new Error(`${name} takes faultyInRelease, ${KINDS.join(", ")}`);
    return [word as Kind];
  });
}

const buildName = process.env.STATEFUL_BUILD || "current";
if (buildName !== "current" && buildName !== "released") throw new Error("STATEFUL_BUILD must be current or released");
const build = buildName === "released" ? await loadReleased() : current;

const firstSeed = wholeNumber("STATEFUL_SEED", 1);
const seedsOf = (usual: number) =>
  Array.from({ length: wholeNumber("STATEFUL_ROUNDS", usual) }, (_, round) => firstSeed + round);
const length = wholeNumber("STATEFUL_STEPS", 40);
const shrinkMs = wholeNumber("STATEFUL_SHRINK_MS", 5000);
const off = kindsIn("STATEFUL_OFF").filter((kind) => !kindsIn("STATEFUL_ON").includes(kind));

const DRAWS = [
  { kinds: "all kinds", draw: drawScenario, seeds: seedsOf(20) },
  { kinds: "the kinds that need no read", draw: drawDirectScenario, seeds: seedsOf(20) },
];
if (buildName === "current")
  DRAWS.push({ kinds: "all kinds, with upserts, scopes and a feed", draw: drawScopedScenario, seeds: seedsOf(10) });
const serverName = inject("serverName");
const setUpName = serverName === "modules" ? inject("engine") : serverName;
const RUNS = DRAWS.map(({ kinds, draw, seeds }) => [kinds, setUpName, ENGINES[setUpName], draw, seeds] as const);

describe.each(RUNS)(
  `sequences of writes of %s, on the ${buildName} build, set up as %s`,
  (_kinds, _name, engine, draw, seeds) => {
    const explorer = new Explorer(build, engine, draw);
    afterAll(async () => {
      await explorer.stop();
      if (process.env.STATEFUL_ROUNDS) console.log("Kinds met:", Object.fromEntries(explorer.met));
    });

    it.each(seeds)("agree with the model on seed %i", { timeout: 120_000 + length * 1000 + shrinkMs }, async (seed) => {
      const failure = await explorer.firstFailure({ seed, rounds: 1, length, off, shrinkMs });
      if (failure) expect.fail(failure);
    });
  },
);
