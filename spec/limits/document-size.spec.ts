import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { digest, valueFlag } from "../../lib/codec/hash-tags.js";
import { SLICE_LENGTH } from "../../lib/text/text-slices.js";
import { connectionOptions, engine, KINDS, newNamespace, setUp } from "../support/database.js";

const TOO_LARGE = /a stored document can be at most 64 MiB/;
const cwd = fileURLToPath(new URL("../..", import.meta.url));

describe.each(KINDS)("$kind", ({ kind, Model }) => {
  it("refuses each oversized write within a heap of 768 MB", { timeout: 240_000 }, async () => {
    const options = JSON.stringify({ ...connectionOptions, engine, namespace: newNamespace(), kind });
    const args = ["--max-old-space-size=768", "--import", "tsx", "spec/limits/small-heap-process.ts", options];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd });
    const { outcomes, stored } = JSON.parse(stdout);
    const notRefused = Object.entries<string>(outcomes).filter(([, outcome]) => !TOO_LARGE.test(outcome));
    expect(Object.fromEntries(notRefused)).toEqual({ "one long word": "saved", "copy that just fits": "saved" });
    expect(Object.keys(outcomes)).toHaveLength(24);
    expect(stored).toEqual([{ id: "kept", text: "small", texts: [] }]);
  });

  it("saves a document that just fits, and refuses one that just does not", async () => {
    const { docs } = await setUp(new Model("doc", z.object({ text: z.string() })), { commandTimeoutMs: 60_000 });
    const text = "x".repeat(64 * 2 ** 20 - 100);
    await docs.save({ id: "a", text });
    await expect(docs.save({ id: "a", text: text + "x".repeat(100) })).rejects.toThrow(TOO_LARGE);
    expect((await docs.get("a"))?.text.length).toBe(text.length);
  });
});

it("digests a long hash field in slices as it would whole", () => {
  for (const text of [" ", `${"\x01".repeat(SLICE_LENGTH - 1)}😀"\\`])
    expect(valueFlag('a"b', text)).toBe(`is_${digest(JSON.stringify(['a"b', text]))}`);
});
