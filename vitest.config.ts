import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const lib = fileURLToPath(new URL("lib", import.meta.url));

const nodeRedis = process.env.REDIS_ZOD_OM_TEST_NODE_REDIS || "6";
if (nodeRedis !== "5" && nodeRedis !== "6") throw new Error("REDIS_ZOD_OM_TEST_NODE_REDIS must be 5 or 6");

const zod = process.env.REDIS_ZOD_OM_TEST_ZOD || "newest";
if (zod !== "newest" && zod !== "oldest") throw new Error("REDIS_ZOD_OM_TEST_ZOD must be newest or oldest");

const { REDIS_ZOD_OM_TEST_ENGINE: engine, REDIS_ZOD_OM_TEST_SERVER: server } = process.env;
const isPlain = engine === "plain" || server === "redis" || server === "valkey";

/** These are about RediSearch itself, or they start programs and servers that use it. */
const ONLY_FOR_SEARCH = [
  "spec/{cli,compat,connection,release,examples,testing,types}/**",
  "spec/search/!(random-*)",
  "spec/docs.spec.ts",
  "spec/limits/field-counts.spec.ts",
  "spec/repository/direct-writes.spec.ts",
  "spec/stateful/{release,planted-faults}.spec.ts",
];

export default defineConfig({
  // By default, Vite does not compile .cts files.
  oxc: { include: /\.[cm]?ts$/ },
  resolve: {
    alias: [
      { find: /^redis-zod-om$/, replacement: `${lib}/index.ts` },
      { find: /^redis-zod-om\/(.+)$/, replacement: `${lib}/$1/index.ts` },
      ...(nodeRedis === "5" ? [{ find: /^redis$/, replacement: "redis5" }] : []),
      ...(zod === "oldest" ? [{ find: /^zod(?=$|\/)/, replacement: "zod-oldest" }] : []),
    ],
  },
  test: {
    include: ["spec/**/*.spec.ts"],
    exclude: isPlain ? ONLY_FOR_SEARCH : [],
    globalSetup: "spec/support/global-setup.ts",
    testTimeout: 60_000,
    hookTimeout: 60_000,
    typecheck: { enabled: true, include: ["spec/**/*.spec-d.ts"], tsconfig: "tsconfig.spec-d.json" },
  },
});
