// What the command line needs. It loads this from the same copy of the library as the user's database.
export { Connection } from "./connection/connection.js";
export { checkDocuments } from "./migrate/audit.js";
export { Migrator } from "./migrate/migrator.js";
export { exportLines } from "./transfer/export.js";
export { Importer } from "./transfer/import.js";
export { Sheet } from "./transfer/sheet.js";
