// Arrays of floats that the release stored. Redis 8 packs them as it loads them, and from 8.8 prints them short.
import { createClient } from "redis";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { later, ownServer } from "../connection/servers.js";
import { current } from "./current-build.js";
import { type Build, loadReleased } from "./released-build.js";

const row = {
  id: "a",
  n: 0,
  arrays: [
    [473.75, 133.5],
    [473.8, 133.5],
    [100_000.125, 0.5],
    [Math.fround(0.1), Math.fround(1 / 3)],
    [936.5240449223439, 0.5],
  ],
  spot: [473.75, 133.5],
};

/** `DUMP row:a` on Redis Stack 7.4, after the release had saved `row` there. It is the value as an RDB file holds it. */
const DUMP_FROM_STACK = Buffer.from(
  "B4FF4lI435EsAwXDQLtBEh97Im4iOjAsImFycmF5cyI6W1s0NzMuNzUsMTMzLjVdLGAOADjgAA0BMTBAAAUuMTI1LDBgHiALQBEgAAgxNDkwMTE2" +
    "MTIgGQAzgAAINDMyNjc0NDA4IEcPOTM2LjUyNDA0NDkyMjM0NCAlCDVdXSwic3BvdCB24AV1DCJfX29tIjp7ImV4YWMgHgJ7Ii+AoAYvMy8wIjoi" +
    "4Ap1ASIs4AIjADFgI4CE4AGF4AIiADRgRuAGkwUzOSJ9fX0ADADkC6wRqJrwPQ==",
  "base64",
);

function rowsOf(build: Build, url: string) {
  const schema = z.object({ n: z.int(), arrays: z.array(z.array(z.number())), spot: build.vector(2) });
  const db = build.createDatabase({ url, models: { rows: new build.JsonModel("row", schema) } });
  later(() => db.close());
  return db.rows;
}

async function restoreFromStack(url: string) {
  const client = await createClient({ url }).connect();
  await client.sendCommand(["RESTORE", "row:a", "0", DUMP_FROM_STACK]).finally(() => client.destroy());
}

describe.each([
  { where: "on Stack 7.4, before an upgrade to this server", store: restoreFromStack },
  { where: "on this server", store: async (url: string) => rowsOf(await loadReleased(), url).save(row) },
])("arrays of floats that the release saved $where", ({ store }) => {
  it("keep every digit through reloads and updates", async () => {
    const server = await ownServer({ args: ["--enable-debug-command", "local"] });
    await store(server.url);
    const rows = rowsOf(current, server.url);
    expect(await rows.get("a")).toEqual(row);
    for (const n of [1, 2, 3]) {
      await server.redis("DEBUG", "RELOAD");
      await rows.update("a", (stored) => ({ ...stored, n }));
      expect(await rows.get("a")).toEqual({ ...row, n });
    }
  });
});
