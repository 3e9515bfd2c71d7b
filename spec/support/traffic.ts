import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { CommandEvent, ScanEvent } from "redis-zod-om";

/** Runs some work, and reports the most commands that it sent one after the other's reply, and its scans. */
export async function watch<Result>(work: () => Promise<Result>) {
  const ends: { at: number; trips: number }[] = [];
  const scans: ScanEvent[] = [];
  const onCommand = (event: unknown) => {
    const at = performance.now();
    const earlier = ends.filter((end) => end.at < at - (event as CommandEvent).durationMs);
    ends.push({ at, trips: Math.max(0, ...earlier.map(({ trips }) => trips)) + 1 });
  };
  const onScan = (event: unknown) => scans.push(event as ScanEvent);
  subscribe("redis-zod-om:command", onCommand);
  subscribe("redis-zod-om:scan", onScan);
  try {
    const result = await work();
    return { result, trips: Math.max(0, ...ends.map(({ trips }) => trips)), scans };
  } finally {
    unsubscribe("redis-zod-om:command", onCommand);
    unsubscribe("redis-zod-om:scan", onScan);
  }
}

/** The bytes that a server of the spec's own has received and sent during some work, and a few for asking. */
export async function bytesOf(redis: (...args: string[]) => Promise<any>, work: () => Promise<unknown>) {
  await redis("CONFIG", "RESETSTAT");
  await work();
  const stats: string = await redis("INFO", "stats");
  return [...stats.matchAll(/^total_net_(?:in|out)put_bytes:(\d+)/gm)].reduce(
    (sum, [, count]) => sum + Number(count),
    0,
  );
}
