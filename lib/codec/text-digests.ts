import { createHash } from "node:crypto";
import { isPlainName } from "./json-format.js";
import type { Attribute } from "./layout.js";

/** A shorter text is cheap enough to fetch, and to compare with its search copy in the client. */
export const SHORTEST_DIGESTED = 500;

/** The extra that says which long text a search copy was made from. Only a plain top-level string has one. */
export function digestNameOf({ role, copy, field }: Attribute): string | undefined {
  const isPlain = field.steps.length === 1 && field.revision === undefined && isPlainName(field.property);
  return role === "words" && copy !== undefined && isPlain ? `${copy}___from` : undefined;
}

/** SHA-1, since that is the one digest that a Lua script can take. */
export const textDigest = (text: string): string => createHash("sha1").update(text).digest("hex");
