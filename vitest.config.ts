import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const lib = fileURLToPath(new URL("lib", import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^redis-zod-om$/, replacement: `${lib}/index.ts` },
      { find: /^redis-zod-om\/(.+)$/, replacement: `${lib}/$1/index.ts` },
    ],
  },
  test: {
    include: ["spec/**/*.spec.ts"],
    globalSetup: "spec/support/global-setup.ts",
    testTimeout: 60_000,
    hookTimeout: 60_000,
    typecheck: { enabled: true, include: ["spec/**/*.spec-d.ts"], tsconfig: "tsconfig.spec-d.json" },
  },
});
