import { z } from "zod";
import { Misfit } from "../codec/wire.js";
import { type Input, inputsOf } from "../model/inputs.js";
import type { Primitive, SchemaNode } from "../model/node.js";
import { longIntegers } from "../storage/verbatim.js";
import { booleanOf, readBoolean } from "./booleans.js";
import { readDateFor } from "./date-fields.js";
import { readDate, withoutDateGuess } from "./dates.js";
import { fitsNumber, type NumberOptions, NumberReader } from "./numbers.js";
import { firstTaken, fits } from "./readings.js";
import { type ReviveOptions, revive } from "./revive.js";

export type CellOptions = ReviveOptions & NumberOptions;

/** Turns the text of a cell into input for a field's schema. */
export class CellReader {
  readonly #options: CellOptions;
  readonly #numbers: NumberReader;

  constructor(options: CellOptions, isCommaSeparated: boolean) {
    this.#options = options;
    this.#numbers = new NumberReader(options, isCommaSeparated);
  }

  /** Without a node, the cell is text. */
  read(node: SchemaNode | undefined, text: string): unknown {
    this.#numbers.checkNotShortened(text);
    if (!node) return text;
    const inputs = inputsOf(node.schema);
    if (inputs && (node.piped || (inputs.length > 1 && node.type !== "enum")))
      return this.#forInputs(node, inputs, text);
    return node.piped ? this.#forPipe(node, text) : this.#byType(node, text);
  }

  #byType(node: SchemaNode, text: string): unknown {
    switch (node.type) {
      case "recursive":
        return this.read(node.target(), text);
      case "string":
        return text;
      case "bytes":
        return text.trim();
      case "number":
        return this.#numbers.number(text, node.integer);
      case "bigint":
        return this.#numbers.bigint(text);
      case "boolean":
        return readBoolean(text);
      case "date":
        return readDate(text, this.#options);
      case "enum":
        return chooseValue(node.values, text) ?? text;
      case "dynamic":
        return this.#forUnion(node, node.anyOf, text);
      default:
        return readJson(text);
    }
  }

  /** A transform or a union takes single values, and its schema says of which types. */
  #forInputs(node: SchemaNode, inputs: readonly Input[], text: string): unknown {
    const read = (input: Input): unknown =>
      input.node.type === "date" ? readDateFor(input, text, this.#options) : this.#byType(input.node, text);
    // Zod gives text to the first input that takes it, so a coercion there must not get it unread.
    const taker = inputs.length === 1 ? inputs[0] : inputs.find((input) => fits(input.node, text));
    if (taker && (taker.coerces || (inputs.length === 1 && taker.node.type !== "string"))) return read(taker);
    if (taker && fits(node, text)) return node.piped ? this.#forPipe(node, text) : text;
    const readings = inputs.map((input) => ({
      read: () => read(input),
      isTaken: (value: unknown) => !!fits(input.node, value) && !!fits(node, value),
    }));
    return firstTaken(text, readings);
  }

  #forUnion(node: SchemaNode, options: readonly SchemaNode[] | undefined, text: string): unknown {
    const json = looksLikeJson(text) ? [() => readJson(text)] : [];
    const asText = fits(node, text) ? [() => text] : [];
    const asOptions = (options ?? []).map((option) => () => this.read(option, text));
    // Where any value will do, JSON is the only way to write an object.
    return this.#firstThatFits(node, text, options ? [...asText, ...json, ...asOptions] : [...json, ...asText]);
  }

  /** Where a function gets the value first, what it takes is found by trial. */
  #forPipe(node: SchemaNode, text: string): unknown {
    const verdict = fits(node, text);
    if (verdict) return verdict === true ? this.#withoutGuesses(node, text) : text;
    if (looksLikeJson(text)) return this.#firstThatFits(node, text, [() => readJson(text)]);
    return this.#firstThatFits(node, text, [
      () => this.#numbers.number(text),
      () => readBoolean(text),
      () => readDate(text, this.#options),
      () => this.#numbers.bigint(text),
    ]);
  }

  /** A transform that only hands the text to `Date`, `Number` or `Boolean` would guess, so it gets one reading. */
  #withoutGuesses(node: SchemaNode, text: string): unknown {
    const output = z.parse(node.schema, text);
    if (output === true && booleanOf(text) === false) {
      const keeps = (value: boolean): boolean => fits(node, value) === true && z.parse(node.schema, value) === value;
      if (keeps(true) && keeps(false)) return false;
    }
    if (output instanceof Date) return withoutDateGuess(output, text, this.#options);
    if (output === Number.parseFloat(text) && /^[-+\d.,\s]+$/.test(text)) {
      const number = this.#numbers.number(text);
      return number === output ? text : String(number);
    }
    return text;
  }

  #firstThatFits(node: SchemaNode, text: string, readers: readonly (() => unknown)[]): unknown {
    const isTaken = (value: unknown): boolean => !!fits(node, revive(node, value, this.#options));
    return firstTaken(
      text,
      readers.map((read) => ({ read, isTaken })),
    );
  }
}

const looksLikeJson = (text: string): boolean => /^\s*[[{]/.test(text);

/** The value that a text spells: exactly, or else apart from its letter case and the spaces around it. */
export function chooseValue<Value extends Primitive>(values: readonly Value[], text: string): Value | undefined {
  const exact = values.find((value) => String(value) === text);
  if (exact !== undefined) return exact;
  const alike = values.filter((value) => String(value).toLowerCase() === text.trim().toLowerCase());
  return alike.length === 1 ? alike[0] : undefined;
}

function readJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text.trim());
  } catch {
    // The engine's message would quote the cell, which may hold a secret.
    throw new Misfit('expected JSON, such as ["a", "b"] or {"a": 1}');
  }
  for (const [, digits] of longIntegers(text)) {
    if (!fitsNumber(digits))
      throw new Misfit("has too many digits for a number. Put it in quotes, as a string or bigint");
  }
  return value;
}
