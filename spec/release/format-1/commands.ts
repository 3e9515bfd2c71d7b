import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Bytes that are not UTF-8 are written in hexadecimal. */
export type Argument = string | { hex: string };
export type Command = [name: string, ...args: Argument[]];

export const fixtureFile = (name: string) => fileURLToPath(new URL(name, import.meta.url));

export function readCommands(name: string): Command[] {
  const lines = readFileSync(fixtureFile(name), "utf8").trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}

export function toArgument(bytes: Buffer): Argument {
  const text = bytes.toString();
  return Buffer.from(text).equals(bytes) ? text : { hex: bytes.toString("hex") };
}

export const toBytes = (argument: Argument) =>
  typeof argument === "string" ? argument : Buffer.from(argument.hex, "hex");
