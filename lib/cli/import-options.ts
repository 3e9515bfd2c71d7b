import { InvalidArgumentError, Option } from "commander";
import { TimeZone } from "../query/periods.js";

function parseTimeZone(name: string): string {
  try {
    TimeZone.named(name);
    return name;
  } catch {
    throw new InvalidArgumentError("Try a name such as Europe/Paris or UTC.");
  }
}

function parseYear(text: string): number {
  if (/^[1-8]\d{3}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Try a year such as 1950.");
}

function parseLine(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Lines are counted from 1.");
}

function parseDelimiter(text: string): string {
  if (text === "tab" || text === "\\t") return "\t";
  if (/^[^"\r\n]$/.test(text)) return text;
  throw new InvalidArgumentError('A delimiter is one character, such as ";", or the word tab.');
}

function addColumn(text: string, earlier: readonly (readonly string[])[] = []): (readonly string[])[] {
  const [, column, field = ""] = /^(.+)=(.*)$/s.exec(text) ?? [];
  if (column === undefined) throw new InvalidArgumentError('Try "Full name=name", or 3=name for the third column.');
  return [...earlier, [column.trim(), field.trim()]];
}

const addText = (text: string, earlier: readonly string[] = []): string[] => [...earlier, text.trim()];

export const dateOptions = (): Option[] => [
  new Option("--date-order <order>", "for dates such as 03/04/2024").choices(["dmy", "mdy", "ymd"]),
  new Option("--time-zone <name>", "for dates and times that have no zone").argParser(parseTimeZone),
  new Option("--century-from <year>", "the earliest year that two digits can mean").argParser(parseYear),
  new Option("--date-numbers <unit>", "what a number in a date field counts").choices([
    "seconds",
    "milliseconds",
    "excel",
  ]),
];

export const csvOptions = (): Option[] => [
  new Option("--decimal <mark>", "for numbers such as 1,234").choices(["point", "comma"]),
  new Option("--allow-scientific", "take values such as 1.23E+15 as they are"),
  new Option("--column <column=field>", "the field of a column, or none to leave it out; repeatable").argParser(
    addColumn,
  ),
  new Option("--empty <text>", "a text that stands for an empty cell, such as NULL; repeatable").argParser(addText),
  new Option("--delimiter <character>", "what parts the cells (default: found from the header)").argParser(
    parseDelimiter,
  ),
  new Option("--header-line <number>", "the line that names the columns (default: found)").argParser(parseLine),
  new Option("--last-line <number>", "leave out the rows after this line, such as totals").argParser(parseLine),
  new Option("--uneven-rows", "let rows lack their last cells, or have extra empty ones"),
  new Option("--trim", "drop the spaces around cells, outside quotes"),
  new Option("--literal-quotes", "quotes are ordinary characters, and do not enclose cells"),
];
