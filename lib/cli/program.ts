import { Console } from "node:console";
import { createRequire } from "node:module";
import { TextDecoder } from "node:util";
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { check, exportDocuments, importDocuments } from "./data-commands.js";
import { csvOptions, dateOptions } from "./import-options.js";
import { DEFAULT_MODULES, type Loaded, loadDatabase } from "./load.js";
import { migrate, rollback, status } from "./migration-commands.js";
import { Output } from "./output.js";
import { server } from "./server-command.js";

const EXAMPLES = `
Examples:
  redis-zod-om server
  redis-zod-om migrate --db src/db.ts --dry-run
  redis-zod-om export --out backup.jsonl
  redis-zod-om import people.json --model customers
  redis-zod-om import people.csv --model customers --date-order dmy

The module's createDatabase() call chooses the server: its url, or else REDIS_URL.
Exit codes: 0 success, 1 failure, 2 status or check found a problem.`;

const SKIP_BAD = ["--skip-bad-documents", "go on when some documents cannot be indexed, and list them"] as const;

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("A port is a whole number from 1 to 65535.");
}

function parseEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError("Try a name such as windows-1252 or shift_jis.");
  }
}

/** Runs one command line, and returns the exit code. */
export async function run(args: readonly string[]): Promise<number> {
  const output = new Output(args.includes("--json"));
  let exitCode = 0;
  const program = new Command("redis-zod-om")
    .description("Migrate, check, export and import the documents of a redis-zod-om database.")
    .version(createRequire(import.meta.url)("redis-zod-om/package.json").version)
    .addOption(
      new Option(
        "-d, --db <module>",
        `the TypeScript or JavaScript module that exports the database, with #name to choose an export (default: ${DEFAULT_MODULES.join(", ")})`,
      ).env("REDIS_ZOD_OM_DB"),
    )
    .option("--env-file <file>", "read environment variables from a file first")
    .option("--json", "print the result, or the error, as JSON")
    .addHelpText("after", EXAMPLES)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text) => output.error({ code: "USAGE", message: text.trim().replace(/^error: /, "") }),
    })
    .exitOverride();

  async function withDatabase(command: (loaded: Loaded) => Promise<number>): Promise<void> {
    const { db, envFile } = program.opts();
    if (envFile) process.loadEnvFile(envFile);
    // What the user's module logs must not end up inside an export or a JSON result.
    globalThis.console = new Console(process.stderr);
    const loaded = await loadDatabase(db || process.env.REDIS_ZOD_OM_DB || undefined);
    try {
      exitCode = await command(loaded);
    } finally {
      await loaded.internals.connection.close();
    }
  }

  program
    .command("migrate")
    .description("run data steps, and build unique constraints and indexes")
    .option("--dry-run", "show what would change, and change nothing")
    .option("--finalize", "no other version of the code is running: drop what was kept for it")
    .option(...SKIP_BAD)
    .action((flags) => withDatabase((loaded) => migrate(loaded, output, flags)));
  program
    .command("status")
    .description("compare the server with the models; exits with 2 if they differ, or eviction endangers them")
    .action(() => withDatabase((loaded) => status(loaded, output)));
  program
    .command("rollback")
    .description("undo the latest migration; run it with the code that made it")
    .option(...SKIP_BAD)
    .action((flags) => withDatabase((loaded) => rollback(loaded, output, flags)));
  program
    .command("check")
    .description("list the documents that fail the schema; exits with 2 if there are any")
    .argument("[models...]", "names in `models` (default: all)")
    .action((models) => withDatabase((loaded) => check(loaded, output, models)));
  program
    .command("export")
    .description("write documents as JSON Lines, with their ids and expiry times")
    .argument("[models...]", "names in `models` (default: all)")
    .option("-o, --out <file>", "write to a file (default: standard output)")
    .option("--decrypt", "write encrypted fields and hashed ids as plain text")
    .action((models, flags) => withDatabase((loaded) => exportDocuments(loaded, output, models, flags)));
  const importCommand = program
    .command("import")
    .description("read an export, or plain documents as CSV, JSON Lines or a JSON array")
    .argument("<file>", "the file, or - for standard input")
    .option("-m, --model <name>", "the model of plain documents, or the only one to take from an export")
    .addOption(new Option("--replace", "replace documents that exist already").conflicts("skipExisting"))
    .option("--skip-existing", "leave documents that exist already")
    .option("--ignore-unknown", "leave out columns, and fields of plain documents, that the schema lacks")
    .addOption(new Option("--format <format>", "if the file's name and start mislead").choices(["csv", "json"]))
    .option("--encoding <name>", "for a file that is not UTF-8 or UTF-16", parseEncoding)
    .option("--dry-run", "check every row against the schema, and write nothing")
    .action((file, flags) => withDatabase((loaded) => importDocuments(loaded, output, file, flags)));
  for (const option of dateOptions()) importCommand.addOption(option.helpGroup("Dates, in CSV and JSON:"));
  for (const option of csvOptions()) importCommand.addOption(option.helpGroup("CSV:"));
  program
    .command("server")
    .description("run a local development server that keeps its data")
    .option("-p, --port <port>", "the port, on 127.0.0.1", parsePort, 6379)
    .option("--dir <folder>", "where the data is kept", ".redis-data")
    // Valkey cannot read the files of Redis 7.4 or later.
    .addOption(
      new Option("--valkey", "run Valkey, which has no search or JSON; --dir defaults to .valkey-data").implies({
        dir: ".valkey-data",
      }),
    )
    .action(async (flags) => {
      exitCode = await server(output, flags);
    });

  try {
    await program.parseAsync(args, { from: "user" });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    // The reader of a pipe has had enough, as `head` does.
    if (Object(error).code !== "EPIPE") output.error(error);
    return 1;
  }
}
