import { mock } from "node:test";
import { type Argument, Command, type Option } from "commander";
import { run } from "../../lib/cli/program.js";

/** The commands, arguments and flags. Help texts are left out: they may be reworded. */
export async function commandLineReport(): Promise<string> {
  return ["# Command line\n", ...sectionsOf(await declaredProgram(), [])].join("\n");
}

/** `run` keeps its program to itself, so it is caught as it starts to parse. */
async function declaredProgram(): Promise<Command> {
  const parse = mock.method(Command.prototype, "parseAsync", async () => {});
  await run([]);
  const program = parse.mock.calls[0]?.this;
  parse.mock.restore();
  if (!(program instanceof Command)) throw new Error("The command line no longer calls Commander's parseAsync");
  return program;
}

function sectionsOf(command: Command, parents: readonly string[]): string[] {
  const path = [...parents, command.name()];
  const lines = [
    ...command.aliases().map((alias) => `- Alias \`${alias}\`\n`),
    ...command.registeredArguments.map(argumentLine),
    ...command.options.map(optionLine).sort(),
  ];
  const subcommands = command.commands.toSorted((a, b) => (a.name() < b.name() ? -1 : 1));
  return [
    `## ${path.join(" ")}\n\n${lines.join("") || "No arguments or flags of its own.\n"}`,
    ...subcommands.flatMap((subcommand) => sectionsOf(subcommand, path)),
  ];
}

function argumentLine(argument: Argument): string {
  const name = argument.name() + (argument.variadic ? "..." : "");
  return line(argument.required ? `<${name}>` : `[${name}]`, {
    default: argument.defaultValue,
    choices: argument.argChoices,
  });
}

function optionLine(option: Option & { conflictsWith?: string[] }): string {
  return line(option.flags, {
    mandatory: option.mandatory || undefined,
    default: option.defaultValue,
    choices: option.argChoices,
    variable: option.envVar,
    conflicts: option.conflictsWith?.length ? option.conflictsWith : undefined,
  });
}

function line(usage: string, facts: Record<string, unknown>): string {
  const stated = Object.entries(facts).filter(([, value]) => value !== undefined);
  return `- \`${usage}\`${stated.map(([name, value]) => `, ${name}: ${JSON.stringify(value)}`).join("")}\n`;
}
