import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "redis";
import { onTestFinished } from "vitest";

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "redis-zod-om-spec-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Sends one command over a connection of its own. */
export async function send(url: string, ...command: string[]): Promise<any> {
  const client = createClient({ url, RESP: 2, socket: { reconnectStrategy: false } }).on("error", () => {});
  await client.connect();
  return client.sendCommand(command).finally(() => client.destroy());
}
