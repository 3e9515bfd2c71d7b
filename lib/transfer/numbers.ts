import { Misfit } from "../codec/wire.js";

type Mark = "point" | "comma";

/** What a file does not say about its numbers. */
export interface NumberOptions {
  readonly decimal?: Mark | undefined;
  readonly allowScientific?: boolean | undefined;
}

interface Digits {
  readonly sign: string;
  readonly whole: string;
  readonly fraction: string;
  readonly exponent: number;
}

/** Thousands come in groups of three, or of two and then three as in India. */
function numberPattern(decimal: string, group: string): RegExp {
  const grouped = `[1-9]\\d{0,2}(?:[${group} '’]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3}`;
  return new RegExp(`^([-+]?)(?=[${decimal}]?\\d)(${grouped}|\\d*)(?:[${decimal}](\\d*))?(?:e([-+]?\\d{1,3}))?$`, "i");
}

const PATTERNS = { point: numberPattern(".", ","), comma: numberPattern(",", ".") };
// Spreadsheets show a number of twelve digits or more in this form, and save what they show.
const SCIENTIFIC = /^-?\d(?:[.,](\d+))?e\+(\d{2,3})$/i;
const FIRST_SHORTENED_EXPONENT = 11;
const USE_DECIMAL = "Use --decimal point or --decimal comma";

function digitsOf(text: string, mark: Mark): Digits | undefined {
  const [match, sign = "", whole = "", fraction = "", exponent = "0"] = PATTERNS[mark].exec(text) ?? [];
  if (match === undefined) return undefined;
  return { sign, whole: whole.replace(/\D/g, "") || "0", fraction, exponent: Number(exponent) };
}

/** Whether a number holds a whole number's digits. Printing a large one pads it with zeros, which loses nothing. */
export function fitsNumber(digits: string): boolean {
  const value = Number(digits);
  return String(value) === digits || (Number.isFinite(value) && BigInt(value) === BigInt(digits));
}

/** Reads the numbers of one file, which must agree on their decimal mark. */
export class NumberReader {
  readonly #options: NumberOptions;
  readonly #isCommaSeparated: boolean;
  #hasAssumedPoint = false;
  #hasSeenPoint = false;
  #hasSeenComma = false;

  constructor(options: NumberOptions, isCommaSeparated: boolean) {
    this.#options = options;
    this.#isCommaSeparated = isCommaSeparated;
  }

  number(text: string, isInteger = false): number {
    const { sign, whole, fraction, exponent } = this.#read(text, isInteger);
    if (exponent === 0 && /^0*$/.test(fraction) && !fitsNumber(whole))
      throw new Misfit("has too many digits for a number. Make the field a string or a bigint");
    return Number(`${sign}${whole}.${fraction}e${exponent}`);
  }

  bigint(text: string): bigint {
    const { sign, whole, fraction, exponent } = this.#read(text, true);
    const digits = BigInt(sign + whole + fraction);
    const shift = exponent - fraction.length;
    const scale = 10n ** BigInt(Math.abs(shift));
    if (shift >= 0) return digits * scale;
    if (digits % scale === 0n) return digits / scale;
    throw new Misfit("expected a whole number");
  }

  /** Refuses what is left of a long id or phone number after a spreadsheet has taken it for a quantity. */
  checkNotShortened(text: string): void {
    const [, fraction = "", exponent = "0"] = SCIENTIFIC.exec(text.trim()) ?? [];
    const lacksDigits = Number(exponent) >= FIRST_SHORTENED_EXPONENT && fraction.length < Number(exponent);
    if (lacksDigits && !this.#options.allowScientific) {
      throw new Misfit(
        "looks like a long number that a spreadsheet has rounded, as in 1.23E+15. Format the column as text and save it again, or use --allow-scientific if the value is meant",
      );
    }
  }

  #read(given: string, isInteger: boolean): Digits {
    const text = given.trim().replace(/\s/g, " ").replace("−", "-");
    this.checkNotShortened(text);
    const { decimal } = this.#options;
    const digits = decimal ? digitsOf(text, decimal) : this.#withEitherMark(text, isInteger);
    if (digits) return digits;
    const mark = decimal ? ` with a decimal ${decimal}` : "";
    throw new Misfit(
      `expected a number${mark}, and no unit or other text. Format a currency or a percentage as a plain number. If the text means "none", use --empty`,
    );
  }

  #withEitherMark(text: string, isInteger: boolean): Digits | undefined {
    const [point, comma] = [digitsOf(text, "point"), digitsOf(text, "comma")];
    if (point && comma && /[.,]/.test(text)) {
      // An earlier number can show that a point marks decimals. A whole number would have none.
      if (text.includes(",") || !this.#isCommaSeparated || !this.#hasSeenPoint || isInteger)
        throw new Misfit(`its "${text.includes(",") ? "," : "."}" may mark decimals or thousands. ${USE_DECIMAL}`);
      this.#hasAssumedPoint = true;
    }
    this.#hasSeenPoint ||= !!point && !comma;
    this.#hasSeenComma ||= !point && !!comma;
    if (this.#hasAssumedPoint && this.#hasSeenComma)
      throw new Misfit(`the file has decimal commas, and also numbers such as 1.234. ${USE_DECIMAL}`);
    return point ?? comma;
  }
}
