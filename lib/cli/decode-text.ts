import { TextDecoder } from "node:util";

/** The bytes are not text in the encoding. The text before them has been yielded, so the reader knows the line. */
export class EncodingError extends Error {}

const SIGNATURE_BYTES = 4;

/** A byte-order mark settles the encoding. So does a zero byte, since JSON and most headers begin in ASCII. */
function detect(head: Buffer): string | undefined {
  const hex = head.toString("hex", 0, SIGNATURE_BYTES);
  if (/^(0000|..000000|fffe0000)/.test(hex))
    throw new EncodingError("the file is UTF-32 or not text. Save it as UTF-8");
  if (/^(1f8b|504b0304|d0cf11e0)/.test(hex))
    throw new EncodingError("the file is compressed, or is a workbook. Unpack it, or save its sheet as CSV");
  if (hex.startsWith("efbbbf")) return "utf-8";
  if (/^(fffe|..00)/.test(hex)) return "utf-16le";
  return /^(feff|00)/.test(hex) ? "utf-16be" : undefined;
}

/** Decodes a stream of bytes. `fallback` is for a file that does not show its own encoding. */
export async function* decodeText(chunks: AsyncIterable<Buffer>, fallback = "utf-8"): AsyncGenerator<string> {
  let decoders: { strict: TextDecoder; lenient: TextDecoder } | undefined;
  let head = Buffer.alloc(0);

  function* decode(bytes: Buffer, stream: boolean): Generator<string> {
    if (!decoders) {
      const encoding = detect(bytes) ?? fallback;
      decoders = { strict: new TextDecoder(encoding, { fatal: true }), lenient: new TextDecoder(encoding) };
    }
    const { strict, lenient } = decoders;
    // The strict decoder does not say where it stopped. The lenient one marks the place.
    const text = lenient.decode(bytes, { stream });
    try {
      strict.decode(bytes, { stream });
    } catch {
      yield text.slice(0, Math.max(text.indexOf("\ufffd"), 0));
      const advice = "Save the file as UTF-8, or name its encoding, as in --encoding windows-1252";
      throw new EncodingError(`this is not ${strict.encoding.toUpperCase()} text. ${advice}`);
    }
    yield text;
  }

  for await (const chunk of chunks) {
    if (decoders) yield* decode(chunk, true);
    else {
      head = Buffer.concat([head, chunk]);
      if (head.length >= SIGNATURE_BYTES) yield* decode(head, true);
    }
  }
  yield* decode(decoders ? Buffer.alloc(0) : head, false);
}
