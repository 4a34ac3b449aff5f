/** Numbers as text, in both directions. */

const DECIMAL = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?$/i;
/** Fortran drops the letter from a three-digit exponent. */
const BARE_EXPONENT = /^([+-]?\d*\.\d+)([+-]\d{3})$/;

/**
 * Reads one number, or returns `undefined`. Unlike `Number`, it refuses empty text, hexadecimal and values too large
 * for a double, and it knows Fortran's exponents (`1.5D+03`, `1.5-300`), the Unicode minus sign, `inf` and `nan`.
 */
export function parseNumber(text: string): number | undefined {
  const plain = text.trim().replace(/[\u2212\u2013]/g, "-");
  const parts = DECIMAL.exec(plain) ?? BARE_EXPONENT.exec(plain);
  if (parts) {
    const value = Number(`${parts[1]}e${parts[2] ?? 0}`);
    return Number.isFinite(value) ? value : undefined;
  }
  if (/^[+-]?inf(inity)?$/i.test(plain)) return plain[0] === "-" ? -Infinity : Infinity;
  return /^[+-]?nan$/i.test(plain) ? NaN : undefined;
}

/** The shortest text that reads back as the same double, here and in C, NumPy and R. */
export function formatNumber(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? "-0" : String(value);
  return Number.isNaN(value) ? "NaN" : value > 0 ? "Inf" : "-Inf";
}

const [TAB, SPACE, PLUS, MINUS, POINT, ZERO, LETTER_E] = [..."\t +-.0e"].map((letter) => letter.charCodeAt(0));
const EXACT_POWERS = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/**
 * The fast way through a line that holds only plain decimal numbers, with `delimiter` (a character code) between them;
 * a space stands for any run of blanks. Returns how many it put in `into`, or -1 if the line needs a closer look.
 */
export function scanNumbers(line: string, delimiter: number, into: Float64Array): number {
  const end = line.length;
  const blank = delimiter === TAB ? SPACE : TAB;
  let count = 0;
  let at = 0;
  let code = end > 0 ? line.charCodeAt(0) : -1;
  while (count < into.length) {
    while (code === SPACE || code === blank) code = ++at < end ? line.charCodeAt(at) : -1;
    const start = at;
    const negative = code === MINUS;
    if (negative || code === PLUS) code = ++at < end ? line.charCodeAt(at) : -1;
    let value = 0;
    let digits = 0;
    let point = -1;
    for (; ; code = ++at < end ? line.charCodeAt(at) : -1) {
      if (code >= ZERO && code <= ZERO + 9) {
        value = value * 10 + (code - ZERO);
        digits++;
      } else if (code === POINT && point < 0) point = digits;
      else break;
    }
    if (digits === 0) return -1;
    if (digits > 15 || (code | 32) === LETTER_E) {
      if ((code | 32) === LETTER_E) {
        do code = ++at < end ? line.charCodeAt(at) : -1;
        while ((code >= ZERO && code <= ZERO + 9) || code === MINUS || code === PLUS);
      }
      value = Number(line.slice(start, at));
      if (!Number.isFinite(value)) return -1;
    } else {
      // Both operands are exact, so the quotient is correctly rounded (Clinger, 1990).
      if (point >= 0) value /= EXACT_POWERS[digits - point];
      if (negative) value = -value;
    }
    into[count++] = value;
    const after = at;
    while (code === SPACE || code === blank) code = ++at < end ? line.charCodeAt(at) : -1;
    if (at >= end) return count;
    if (code === delimiter) code = ++at < end ? line.charCodeAt(at) : -1;
    else if (delimiter !== SPACE || at === after) return -1;
  }
  return -1;
}
