/** Long texts are worked on in slices of about this many UTF-16 units, so that no step needs a copy of the whole. */
export const SLICE_LENGTH = 65_536;

/** The place itself, or the one before if it would part a surrogate pair. */
export function characterStart(text: string, place: number): number {
  return (text.codePointAt(place - 1) ?? 0) > 0xffff ? place - 1 : place;
}

/** Cuts a text between characters. */
export function* slicesOf(text: string): Generator<string, void, undefined> {
  for (let start = 0; start < text.length; ) {
    const end = characterStart(text, start + SLICE_LENGTH);
    yield text.slice(start, end);
    start = end;
  }
}

// Marks, and the Hangul, half-width and Kirat Rai letters that normalising may join to the character before.
const STANDS_ALONE = /[^\p{M}\u1160-\u11ff\u3130-\u318f\uff9e-\uffdc\u{16d67}\u{16d68}]/gu;

/** Cuts a text where normalising each slice gives the same as normalising the whole. */
export function* normalisableSlicesOf(text: string): Generator<string, void, undefined> {
  for (let start = 0; start < text.length; ) {
    STANDS_ALONE.lastIndex = characterStart(text, start + SLICE_LENGTH);
    const end = STANDS_ALONE.exec(text)?.index ?? text.length;
    yield text.slice(start, end);
    start = end;
  }
}
