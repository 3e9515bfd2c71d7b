import { printQuery } from "../query/print.js";
import type { Explanation, QueryState } from "../query/state.js";
import type { Goal, Plan, Step } from "./planner.js";
import type { Run } from "./run.js";

const WORK: Readonly<Record<Goal["kind"], string>> = {
  count: "counts the matches",
  page: "sorts, counts and cuts the page",
  pageAfter: "sorts what follows the token, and cuts the page",
  each: "lists the matches",
  groups: "groups the matches",
  nearest: "finds the nearest vectors",
};

const RANKING = [
  "The server splits many matches into ranks, and the client orders a rank that is small",
  "If the server cannot split a rank, the client reads all its candidates",
];

/** Describes the plan that a run would follow now. It changes nothing. */
export async function explainRun(run: Run, state: QueryState): Promise<Explanation> {
  await run.settle(() => run.selection.confirm());
  const { store, selection, plan } = run;
  const [{ searches, server }, candidates] = await Promise.all([
    // These list words from the server's dictionary, which has those of every scope.
    store.scope ? { searches: [], server: "" } : selection.describe(),
    plan.kind === "checked" ? run.settle(() => run.selection.count()) : 0,
  ]);
  return {
    query: printQuery(store.table.name, state),
    plan: plan.kind,
    reasons: run.obstacles.map(({ reason }) => reason),
    advice: run.advice,
    candidates,
    steps: [
      ...searches.map((search) => `Search for ${search}`),
      ...printSteps(plan),
      ...(run.state.isByRelevance && plan.kind === "index" ? RANKING : []),
    ],
    command: store.engine.commandFor(run.state, run.timeoutMs),
    server,
  };
}

function printSteps(plan: Plan): string[] {
  return plan.steps.map((step, at) => {
    const before = plan.steps[at - 1];
    const work = printStep(plan, step, before);
    if (!before) return work.charAt(0).toUpperCase() + work.slice(1);
    return `${before.kind === "head" ? "If that is not enough" : "If that fails"}, ${work}`;
  });
}

function printStep({ goal }: Plan, step: Step, before: Step | undefined): string {
  switch (step.kind) {
    case "repair":
      return "the client gives stale documents their search copies, and plans again";
    case "server":
      return before?.kind === "server" ? "it tries once more" : `the server ${WORK[goal.kind]}`;
    case "firstGroups":
      return "the server groups the matches, and sorts and cuts the groups";
    case "inRange":
      return "the server lists the vectors within the distance, and the client measures them";
    case "head":
      return `the server gives the first ${step.size} candidates`;
    case "scan":
      return "the server lists every candidate, and the client checks and sorts them";
  }
}
