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

/** A double holds every whole number of so many digits. */
const EXACT_DIGITS = 15;
const MOST_EXACT_POWER = 22;

/** What rounding took off the product of a and b, exactly (Dekker, 1971). */
function productError(a: number, b: number, product: number): number {
  const aSplit = 134217729 * a;
  const bSplit = 134217729 * b;
  const aHigh = aSplit - (aSplit - a);
  const bHigh = bSplit - (bSplit - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/**
 * The nearest double to (high * 10^lowDigits + low) * 10^power, from arithmetic with twice the precision. It is NaN in
 * the rare case that the error of that could change the rounding (Ziv's test), or that the numbers are out of reach.
 */
function nearestDouble(high: number, low: number, lowDigits: number, power: number): number {
  if (lowDigits > 7 || Math.abs(power) > MOST_EXACT_POWER) return NaN;
  const whole = high * EXACT_POWERS[lowDigits];
  const rest = productError(high, EXACT_POWERS[lowDigits], whole) + low;
  const scale = EXACT_POWERS[Math.abs(power)];
  const rough = power < 0 ? whole / scale : whole * scale;
  const back = rough * scale;
  const correction =
    power < 0
      ? (whole - back - productError(rough, scale, back) + rest) / scale
      : productError(whole, scale, rough) + rest * scale;
  const error = Math.abs(correction) * 2 ** -48 + rough * 2 ** -98;
  const result = rough + (correction + error);
  return result === rough + (correction - error) ? result : NaN;
}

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
    let low = 0;
    let digits = 0;
    let point = -1;
    for (; ; code = ++at < end ? line.charCodeAt(at) : -1) {
      if (code >= ZERO && code <= ZERO + 9) {
        if (digits++ < EXACT_DIGITS) value = value * 10 + (code - ZERO);
        else low = low * 10 + (code - ZERO);
      } else if (code === POINT && point < 0) point = digits;
      else break;
    }
    if (digits === 0) return -1;
    if (digits > EXACT_DIGITS || (code | 32) === LETTER_E) {
      let exponent = 0;
      if ((code | 32) === LETTER_E) {
        code = ++at < end ? line.charCodeAt(at) : -1;
        const sign = code === MINUS ? -1 : 1;
        if (code === MINUS || code === PLUS) code = ++at < end ? line.charCodeAt(at) : -1;
        if (!(code >= ZERO && code <= ZERO + 9)) return -1;
        for (; code >= ZERO && code <= ZERO + 9; code = ++at < end ? line.charCodeAt(at) : -1)
          exponent = exponent * 10 + sign * (code - ZERO);
      }
      value = nearestDouble(
        value,
        low,
        Math.max(0, digits - EXACT_DIGITS),
        exponent - (point < 0 ? 0 : digits - point),
      );
      if (Number.isNaN(value)) value = Number(line.slice(start, at));
      else if (negative) value = -value;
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
