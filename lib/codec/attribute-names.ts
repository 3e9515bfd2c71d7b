import type { IndexedField } from "../model/indexed-field.js";
import { digest } from "./hash-tags.js";

/** Readable where that is safe, and always a function of the path alone, so that it means the same in every version. */
export function attributeName(path: string): string {
  const readable = path.replaceAll(".", "__");
  const isSimple = path.split(".").every((name) => /^[A-Za-z][A-Za-z\d]*(_[A-Za-z\d]+)*$/.test(name));
  return isSimple ? readable : `_${readable.replace(/\W/g, "")}_${digest(path, 8)}`;
}

/** What the name of a text's copies says about the options that they depend on. */
export const textForm = ({ text }: IndexedField): string =>
  `${text?.keepsAccents ? "accented" : ""}${text?.language ?? ""}`;
