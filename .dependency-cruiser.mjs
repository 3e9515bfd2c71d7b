// The layers of lib/, from the top. A file may import from its own layer and from those below: see docs/architecture.md.
const LAYERS = [
  "index\\.ts|tools\\.ts|cli/|structures/|testing/",
  "database\\.ts|health\\.ts",
  "repository/",
  "transfer/",
  "migrate/|eviction\\.ts|internals\\.ts",
  "execute/",
  "write/",
  "engine/",
  "storage/",
  "codec/",
  "query/",
  "model/",
  "text/",
  "connection/",
  "errors\\.ts|options\\.ts|disposal\\.ts",
];

const inLayers = (layers) => `^lib/(${layers.join("|")})`;

export default {
  forbidden: [
    ...LAYERS.slice(1).map((layer, above) => ({
      name: "imports-point-down",
      severity: "error",
      from: { path: inLayers([layer]) },
      to: { path: inLayers(LAYERS.slice(0, above + 1)) },
    })),
    {
      name: "in-some-layer",
      severity: "error",
      from: { path: "^lib/", pathNot: inLayers(LAYERS) },
      to: {},
    },
    {
      name: "no-cycle",
      severity: "error",
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } },
    },
    {
      name: "search-stays-behind-the-engine",
      severity: "error",
      from: { pathNot: "^lib/(engine/search/|database\\.ts)" },
      to: { path: "^lib/engine/search/" },
    },
  ],
  options: { includeOnly: "^lib/", tsPreCompilationDeps: true, tsConfig: { fileName: "tsconfig.json" } },
};
