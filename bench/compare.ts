import { createClient } from "redis";
import { startServer } from "redis-zod-om/testing";
import { range } from "./contender.js";
import type { Kind } from "./person.js";

const ROUNDS = Number(process.env.ROUNDS ?? 9);

/** `run` is timed, and returns the check of its results, which is not. */
export interface Work<Contender> {
  readonly name: string;
  readonly operations: number;
  /** The rounds that are not counted. V8 optimises a function only after some thousands of calls. */
  readonly warmUps?: number;
  run(contender: Contender): Promise<() => unknown>;
}

type Maker<Contender> = (url: string, kind: Kind) => Promise<Contender>;

/** Microseconds: on the clock, and of each process's CPU. */
interface Cost {
  readonly elapsed: number;
  readonly client: number;
  readonly server: number;
}

export const HEADER = [
  "| Work | Kind | Per second | Against redis-om | Against hand-written | Hand-written against redis-om | CPU µs, client + server | The same by hand |",
  "| --- | --- | --- | --- | --- | --- | --- | --- |",
].join("\n");

const quantile = (values: number[], fraction: number): number =>
  values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * fraction)] as number;
const median = (costs: readonly Cost[], part: keyof Cost): number =>
  quantile(
    costs.map((cost) => cost[part]),
    0.5,
  );

/** How many times as fast: the median of the ratios of each round, and their middle half. */
function ratio(costs: readonly Cost[], others: readonly Cost[]): string {
  if (others.length === 0) return "";
  const ratios = others.map(({ elapsed }, round) => elapsed / (costs[round] as Cost).elapsed);
  return `${quantile(ratios, 0.5).toFixed(2)}× (${quantile(ratios, 0.25).toFixed(2)}–${quantile(ratios, 0.75).toFixed(2)})`;
}

const cpuOf = (costs: readonly Cost[]): string =>
  `${median(costs, "client").toFixed(1)} + ${median(costs, "server").toFixed(1)}`;

function clientCpu(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

function serverCpu(info: string): number {
  const seconds = (name: string): number => Number(new RegExp(`^used_cpu_${name}:(.*)`, "m").exec(info)?.[1]);
  return (seconds("sys") + seconds("user")) * 1e6;
}

/** Prints a row for each piece of work, all done on one new server. */
export async function compare<Contender extends { close(): Promise<unknown> }>(
  kind: Kind,
  chosen: readonly Work<Contender>[],
  makers: { ours: Maker<Contender>; byHand: Maker<Contender>; redisOm?: Maker<Contender> },
  fill: (contender: Contender) => Promise<unknown>,
): Promise<void> {
  if (chosen.length === 0) return;
  const server = await startServer({ args: [] });
  const observer = await createClient({ url: server.url }).connect();

  async function measure(work: Work<Contender>, contender: Contender): Promise<Cost> {
    const before = { server: serverCpu(await observer.info("cpu")), client: clientCpu(), elapsed: performance.now() };
    const check = await work.run(contender);
    const cost = {
      elapsed: ((performance.now() - before.elapsed) * 1000) / work.operations,
      client: (clientCpu() - before.client) / work.operations,
      server: (serverCpu(await observer.info("cpu")) - before.server) / work.operations,
    };
    await check();
    return cost;
  }

  const taking = [makers.ours, makers.byHand, makers.redisOm].filter((make) => make !== undefined);
  const contenders = await Promise.all(taking.map((make) => make(server.url, kind)));
  for (const contender of contenders) await fill(contender);
  for (const work of chosen) {
    const costs = contenders.map((): Cost[] => []);
    const { warmUps = 1 } = work;
    // Each round starts with another contender.
    for (const round of range(ROUNDS + warmUps)) {
      for (const turn of range(contenders.length)) {
        const at = (round + turn) % contenders.length;
        const cost = await measure(work, contenders[at] as Contender);
        if (round >= warmUps) costs[at]?.push(cost);
      }
    }
    const [ours = [], hand = [], om = []] = costs;
    const perSecond = Math.round(1e6 / median(ours, "elapsed")).toLocaleString("en");
    const ratios = [ratio(ours, om), ratio(ours, hand), ratio(hand, om)];
    console.log(`| ${[work.name, kind, perSecond, ...ratios, cpuOf(ours), cpuOf(hand)].join(" | ")} |`);
  }
  await Promise.all([observer, ...contenders].map((client) => client.close()));
  await server.stop();
}
