import { setTimeout as sleep } from "node:timers/promises";
import { differences, fromNearest } from "./differences.js";
import { History, readDocuments } from "./documents.js";
import { Feeds } from "./feeds.js";
import type { Kind } from "./kinds.js";
import { type Outcome, predict } from "./model/predict.js";
import { emptyWorld, type World } from "./model/world.js";
import { perform } from "./perform.js";
import { compareQueries, findFalseMatches } from "./queries.js";
import { type Code, SCOPES, type Step } from "./scenario.js";
import { PATIENCE } from "./server.js";
import type { System } from "./system.js";

/** The kinds that say how a step's queries are run. */
const MANNERS = ["readOnly", "queriesAtOnce"] as const;

export interface Playback {
  /** The steps that were not passed over. If there are problems, the last step had them. */
  taken: Step[];
  met: Kind[];
  problems: string[];
}

/** While a restarted server builds its index again, a query may say so. It may not give part of the answer. */
async function compareAfterRestart(system: System, world: World, look: Step["look"]) {
  const deadline = Date.now() + PATIENCE.timeout;
  for (;;) {
    const problems = await compareQueries(system, world, look);
    const wrong = problems.filter((problem) => !problem.includes("INCOMPLETE_RESULT"));
    if (wrong.length > 0) return wrong;
    if (problems.length === 0 || Date.now() > deadline) return problems;
    await sleep(PATIENCE.interval);
  }
}

/** Takes a step, and finds the accepted outcome that came about. */
async function take(system: System, history: History, feeds: Feeds, step: Step, outcomes: Outcome[]) {
  const migrated = outcomes[0]!.world.phase as Code;
  const finalize = () => perform(system, { ...step, do: "finalize", by: migrated }, history.basisOf);
  let reply = await (step.do === "finalize" ? finalize() : perform(system, step, history.basisOf));
  if (step.do === "outsideEdit") {
    const problems = await findFalseMatches(system, outcomes[0]!.world, migrated);
    if (problems.length > 0) return { problems };
    reply = await finalize();
  }
  if (step.do === "import" || step.do === "outsideDelete") await system.mendIndex();
  const readings = await readDocuments(system);
  const events = await feeds.read();
  const misfits = outcomes.map((outcome) => [
    ...differences("reply", outcome.reply, reply),
    ...history.compare(outcome.world, readings),
    ...feeds.compare(outcome.world, events),
  ]);
  const world = outcomes.find((_, at) => misfits[at]!.length === 0)?.world;
  if (!world) return { problems: fromNearest(misfits) };
  if (step.do === "import" || step.do === "outsideDelete") history.forget(step.id);
  history.record(world, readings);
  const compare = step.do === "restart" ? compareAfterRestart : compareQueries;
  const problems = await compare(system, world, step.look);
  return { world, problems: [...problems, ...(await feeds.compareScoped(world, events))] };
}

/** Takes the steps on the real system and in the model, until the two disagree. */
export async function play(system: System, steps: Step[], off: readonly Kind[]): Promise<Playback> {
  const history = new History(system.shape);
  const feeds = new Feeds(system, off.includes("scope") ? [] : SCOPES);
  const met = (["laterDefault", "changes"] as const).filter((kind) => system.shape[kind]);
  const playback: Playback = { taken: [], met, problems: [] };
  let world = emptyWorld();
  await system.database("old").migrate();
  for (const drawn of steps) {
    const step = { ...drawn, look: { ...drawn.look } };
    for (const manner of MANNERS) step.look[manner] &&= !off.includes(manner);
    if (off.includes("scope")) delete step.look.scope;
    const { outcomes, kinds } = predict(world, system.shape, step, history.basisOf);
    if (outcomes.length === 0 || off.some((kind) => kinds.has(kind))) continue;
    playback.taken.push(step);
    playback.met.push(...kinds, ...MANNERS.filter((manner) => step.look[manner]));
    system.messages.length = 0;
    const result = await take(system, history, feeds, step, outcomes).catch((error) => ({
      world: undefined,
      problems: [`threw ${error.stack}`],
    }));
    if (!result.world || result.problems.length > 0) return { ...playback, problems: result.problems };
    world = result.world;
  }
  return playback;
}
