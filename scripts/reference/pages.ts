export interface Page {
  /** The file's name, without its extension. */
  readonly name: string;
  readonly title: string;
  readonly contents: string;
  /** What is declared in these files of lib/ goes on this page, unless a later page claims it. */
  readonly sources: RegExp;
  /** These come first, and the rest follow in the order of the alphabet. */
  readonly leading: readonly string[];
}

export const PAGES: readonly Page[] = [
  {
    name: "database",
    title: "Database",
    contents: "Connecting, scopes, transactions and health",
    sources: /^/,
    leading: ["createDatabase", "DatabaseOptions", "ConnectionOptions", "Database", "DatabaseMethods", "Scoping"],
  },
  {
    name: "models",
    title: "Models",
    contents: "Schemas, indexes and the options of a model",
    sources: /^(model|text)\//,
    leading: ["HashModel", "JsonModel", "Model", "ModelOptions", "geoPoint", "geoPolygon", "vector"],
  },
  {
    name: "documents",
    title: "Documents",
    contents: "Saving, reading, changing and watching",
    sources: /^(repository|write|storage)\//,
    leading: ["Documents", "Repository", "Transaction"],
  },
  {
    name: "queries",
    title: "Queries",
    contents: "Sorting, pages, search and groups",
    sources: /^(query|execute)\//,
    leading: ["Query", "Grouped", "Aggregation", "Reducers", "IncludeQuery"],
  },
  {
    name: "conditions",
    title: "Conditions",
    contents: "The operators of each kind of field",
    sources: /^query\/(condition|field-types|.*operator.*)\./,
    leading: ["and", "or", "not", "raw", "EqualityOperators", "ListOperators", "RangeOperators", "StringOperators"],
  },
  {
    name: "migrations",
    title: "Migrations",
    contents: "Data steps, plans and rollbacks",
    sources: /^migrate\//,
    leading: ["Migrator", "DataMigration"],
  },
  {
    name: "structures",
    title: "Structures",
    contents: "Counters, lists, sets, streams and more",
    sources: /^structures\//,
    leading: [
      ...["Named", "Structure", "value", "Value", "counter", "Counter", "list", "List", "map", "ValueMap"],
      ...["set", "ValueSet", "sortedSet", "SortedSet", "stream", "Stream", "channel", "Channel"],
      ...["bloomFilter", "BloomFilter"],
    ],
  },
  {
    name: "testing",
    title: "Testing",
    contents: "A real Redis for tests",
    sources: /^testing\//,
    leading: ["startServer"],
  },
  {
    name: "errors",
    title: "Errors",
    contents: "The classes of errors",
    sources: /^(errors|migrate\/bad-documents)\./,
    leading: ["RedisOmError"],
  },
];

export const INDEX = `# API reference

The functions, classes and types of \`redis-zod-om\`, with an example for each function and method.

| Page | Contents |
| --- | --- |
${PAGES.map(({ name, title, contents }) => `| [${title}](${name}.md) | ${contents} |`).join("\n")}

An entry says where to import it from. One that does not say so cannot be imported by name: you reach it through another value, as you reach \`Documents\` through \`db.customers\`. Types that only compute other types are left out.

These pages are made from the doc comments in \`lib/\`. To change them, edit the comment and run \`npm run docs:reference\`.
`;
