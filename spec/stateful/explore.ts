import type { Build } from "../release/released-build.js";
import { show } from "./differences.js";
import { drawScenario } from "./draw.js";
import type { Engine } from "./engine.js";
import type { Kind } from "./kinds.js";
import { type Playback, play } from "./play.js";
import type { Scenario } from "./scenario.js";
import { type OwnServer, startOwnServer } from "./server.js";
import { openSystem } from "./system.js";

/** A restart replays the whole append-only file, so a long run moves to a new server now and then. */
const RUNS_ON_ONE_SERVER = 25;

export interface Search {
  seed: number;
  /** How many seeds to try, counting up. */
  rounds: number;
  length: number;
  off: readonly Kind[];
  /** The time to spend on making a failure shorter. */
  shrinkMs: number;
}

/** Runs scenarios against one build of the library. */
export class Explorer {
  /** How often each kind has been met. */
  readonly met = new Map<Kind, number>();
  #server: OwnServer | undefined;
  #runs = 0;

  constructor(
    readonly build: Build,
    readonly engine: Engine,
    readonly draw: typeof drawScenario = drawScenario,
  ) {}

  /** The report of the first seed on which the library and the model disagree, if there is one. */
  async firstFailure(search: Search): Promise<string | undefined> {
    const { rounds, length, off } = search;
    for (let seed = search.seed; seed < search.seed + rounds; seed++) {
      const { shape, steps } = this.draw(seed, length);
      if (off.includes("laterDefault")) shape.laterDefault = false;
      if (off.includes("changes")) shape.changes = false;
      if (!this.engine.kinds.includes(shape.kind)) shape.kind = this.engine.kinds[0]!;
      const run = await this.#run({ shape, steps }, off);
      for (const kind of run.met) this.met.set(kind, (this.met.get(kind) ?? 0) + 1);
      if (run.problems.length > 0) return report(seed, search, await this.#shrink(run, search));
    }
    return undefined;
  }

  async stop() {
    await this.#server?.stop();
    this.#server = undefined;
  }

  async #run({ shape, steps }: Scenario, off: readonly Kind[]) {
    if (this.#runs++ % RUNS_ON_ONE_SERVER === 0) await this.stop();
    this.#server ??= await startOwnServer(this.engine);
    await this.#server.redis("FLUSHALL");
    await this.#server.redis("SCRIPT", "FLUSH");
    const system = openSystem(this.build, this.engine, this.#server, shape);
    try {
      return { shape, ...(await play(system, steps, off)), messages: system.messages };
    } finally {
      await Promise.all(system.everyDatabase().map((db) => db.close()));
    }
  }

  /** Drops ever shorter stretches of steps, as long as the rest still fails at the same last step. */
  async #shrink(failure: Run, { off, shrinkMs }: Search): Promise<Run> {
    const deadline = Date.now() + shrinkMs;
    let best = failure;
    for (let size = failure.taken.length >> 1; size > 0; size >>= 1) {
      for (let at = 0; at + size < best.taken.length && Date.now() < deadline; ) {
        const steps = best.taken.toSpliced(at, size);
        const run = await this.#run({ shape: best.shape, steps }, off);
        if (run.problems.length > 0 && show(run.taken.at(-1)) === show(steps.at(-1))) best = run;
        else at += size;
      }
    }
    return best;
  }
}

type Run = Playback & { shape: Scenario["shape"]; messages: string[] };

function report(seed: number, { length, off }: Search, { shape, taken, met, problems, messages }: Run) {
  const indented = (lines: string[]) => lines.slice(0, 8).map((line) => `  ${line}`);
  return [
    `The library and the model disagree on seed ${seed}:`,
    ...indented(problems),
    `Schema: ${show(shape)}`,
    "Steps:",
    ...taken.map((step, at) => `  ${at + 1}. ${show(step)}`),
    `Kinds met: ${[...new Set(met)].join(", ")}`,
    ...(messages.length > 0 ? ["Errors in the last step:", ...indented([...new Set(messages)])] : []),
    `To repeat it: STATEFUL_SEED=${seed} STATEFUL_ROUNDS=1 STATEFUL_STEPS=${length} STATEFUL_OFF=${off.join(",")}`,
  ].join("\n");
}
