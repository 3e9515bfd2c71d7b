// SHA-256 as in FIPS 180-4. Models load in browsers too, whose own digest cannot be called synchronously.

const BLOCK_BYTES = 64;
const ROUNDS = 64;

type State = [number, number, number, number, number, number, number, number];

function firstPrimes(count: number): number[] {
  const primes: number[] = [];
  for (let next = 2; primes.length < count; next++) if (primes.every((prime) => next % prime !== 0)) primes.push(next);
  return primes;
}

const fractionBits = (root: number): number => ((root % 1) * 2 ** 32) | 0;
const INITIAL_STATE = firstPrimes(8).map((prime) => fractionBits(Math.sqrt(prime))) as State;
const ROUND_CONSTANTS = Int32Array.from(firstPrimes(ROUNDS), (prime) => fractionBits(Math.cbrt(prime)));
const schedule = new Int32Array(ROUNDS);

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits));
const scheduled = (round: number): number => schedule[round] as number;

/** The digest of a text's UTF-8 bytes, in hexadecimal. */
export function sha256Hex(text: string): string {
  const message = padded(new TextEncoder().encode(text));
  let state = INITIAL_STATE;
  for (let offset = 0; offset < message.byteLength; offset += BLOCK_BYTES) {
    fillSchedule(message, offset);
    state = compress(state);
  }
  return state.map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("");
}

/** The bytes, a one bit, zeros, and the length in bits, in whole blocks. */
function padded(bytes: Uint8Array): DataView {
  const blocks = new Uint8Array(Math.ceil((bytes.length + 9) / BLOCK_BYTES) * BLOCK_BYTES);
  blocks.set(bytes);
  blocks[bytes.length] = 0x80;
  const view = new DataView(blocks.buffer);
  view.setBigUint64(blocks.length - 8, BigInt(bytes.length * 8));
  return view;
}

function fillSchedule(message: DataView, offset: number): void {
  for (let round = 0; round < 16; round++) schedule[round] = message.getInt32(offset + round * 4);
  for (let round = 16; round < ROUNDS; round++) {
    const early = scheduled(round - 15);
    const late = scheduled(round - 2);
    const earlyMix = rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3);
    const lateMix = rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10);
    schedule[round] = scheduled(round - 16) + earlyMix + scheduled(round - 7) + lateMix;
  }
}

function compress(state: State): State {
  let [a, b, c, d, e, f, g, h] = state;
  for (let round = 0; round < ROUNDS; round++) {
    const choice = (e & f) ^ (~e & g);
    const majority = (a & b) ^ (a & c) ^ (b & c);
    const input = (ROUND_CONSTANTS[round] as number) + scheduled(round);
    const first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + choice + input;
    const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + majority;
    h = g;
    g = f;
    f = e;
    e = (d + first) | 0;
    d = c;
    c = b;
    b = a;
    a = (first + second) | 0;
  }
  return [a, b, c, d, e, f, g, h].map((word, index) => (word + (state[index] as number)) | 0) as State;
}
