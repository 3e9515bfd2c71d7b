import { type Limits, NO_LIMITS } from "../model/limits.js";
import type { SchemaNode } from "../model/node.js";
import { MAX_TIME } from "../query/periods.js";

/** Decodes a stored value that plainly fits its schema. For any other it gives nothing, and the full decoding decides. */
export type QuickDecoder = (wire: unknown) => unknown;

const unsure: QuickDecoder = () => undefined;

export function quickDecoderFor(node: SchemaNode): QuickDecoder {
  const limits = node.check ? node.check.limits : NO_LIMITS;
  if (!limits || limits.format) return unsure;
  switch (node.type) {
    case "string":
      return stringDecoder(limits);
    case "boolean":
      return node.check ? unsure : (wire) => (typeof wire === "boolean" ? wire : undefined);
    case "enum":
      return node.check ? unsure : enumDecoder(node.values);
    case "number":
      return numberDecoder(limits);
    case "date":
      return dateDecoder(Math.max(limits.min, -MAX_TIME), Math.min(limits.max, MAX_TIME));
    case "array":
      return arrayDecoder(quickDecoderFor(node.element), limits);
    default:
      return unsure;
  }
}

function stringDecoder({ minLength, maxLength }: Limits): QuickDecoder {
  // Zod may count a pair of UTF-16 units as one character.
  const shortest = 2 * minLength - 1;
  return (wire) => (typeof wire === "string" && wire.length >= shortest && wire.length <= maxLength ? wire : undefined);
}

function enumDecoder(values: readonly unknown[]): QuickDecoder {
  return (wire) => (values.includes(wire) ? wire : undefined);
}

function numberDecoder({ min, max, isWhole }: Limits): QuickDecoder {
  return (wire) =>
    typeof wire === "number" && wire >= min && wire <= max && (!isWhole || Number.isInteger(wire)) ? wire : undefined;
}

function dateDecoder(min: number, max: number): QuickDecoder {
  return (wire) =>
    typeof wire === "number" && wire >= min && wire <= max && Number.isInteger(wire) ? new Date(wire) : undefined;
}

function arrayDecoder(element: QuickDecoder, { minLength, maxLength }: Limits): QuickDecoder {
  if (element === unsure) return unsure;
  return (wire) => {
    if (!Array.isArray(wire) || wire.length < minLength || wire.length > maxLength) return undefined;
    const items = wire.map(element);
    return items.includes(undefined) ? undefined : items;
  };
}
