/** Tells decimal commas from thousands separators by the evidence of a whole file, and never by a guess. */
import { excerpt, FileError } from "./errors.js";
import { parseNumber } from "./numbers.js";

export type DecimalMark = "." | ",";

const GROUPED = {
  ".": /^[+\-\u2212]?[1-9]\d{0,2}([,'’ \u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:\.\d*)?$/,
  ",": /^[+\-\u2212]?[1-9]\d{0,2}([.'’ \u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:,\d*)?$/,
};

function parseWith(text: string, mark: DecimalMark): number | undefined {
  const separator = GROUPED[mark].exec(text)?.[1];
  const bare = separator ? text.replaceAll(separator, "") : text;
  if (mark === ".") return parseNumber(bare);
  return bare.includes(".") ? undefined : parseNumber(bare.replace(",", "."));
}

/** Whether a cell is a number under either mark. */
export function isNumeric(text: string): boolean {
  return (parseWith(text, ".") ?? parseWith(text, ",")) !== undefined;
}

/** Reads the cells of one file, and refuses a file that mixes the marks or leaves them in doubt. */
export class DecimalMarks {
  /** The mark, once it is stated or a cell has proved it. */
  known: DecimalMark | undefined;
  private proof = "the option `decimal`";
  /** The first cell, such as 1,234, that was read with the customary mark but has another meaning too. */
  private doubt: { text: string; line: number } | undefined;

  constructor(
    private readonly file: string,
    private readonly customary: DecimalMark,
    stated?: DecimalMark,
  ) {
    if (stated !== undefined && stated !== "." && stated !== ",") {
      throw new RangeError(`decimal is "." or ",", not ${JSON.stringify(stated)}`);
    }
    this.known = stated;
  }

  /** The number in a trimmed cell, or `undefined` if it holds none. */
  parse(text: string, line: number): number | undefined {
    if (this.known) {
      const value = parseWith(text, this.known);
      if (value !== undefined || !isNumeric(text)) return value;
      const problem = `${excerpt(text)} does not have the decimal mark "${this.known}", set by ${this.proof}`;
      throw new FileError(this.file, line, `${problem}. Use one mark throughout`);
    }
    const values = { ".": parseWith(text, "."), ",": parseWith(text, ",") };
    if (Object.is(values["."], values[","])) return values["."];
    if (values["."] !== undefined && values[","] !== undefined) {
      this.doubt ??= { text, line };
      return values[this.customary];
    }
    this.known = values["."] === undefined ? "," : ".";
    this.proof = `${excerpt(text)} on line ${line}`;
    if (this.known !== this.customary) this.refuseDoubt();
    return values[this.known];
  }

  /** The safe integer in a cell. 3.000 is whole under either mark, so custom is not enough to settle it. */
  parseWhole(text: string, line: number): number | undefined {
    const value = this.parse(text, line) ?? NaN;
    if (!this.known && /[.,]/.test(text) && !Number.isNaN(value)) this.refuseDoubt({ text, line });
    return Number.isSafeInteger(value) ? value + 0 : undefined;
  }

  /** Call after the last cell. */
  finish(): void {
    const likelyThousands = this.customary === "." ? "," : ".";
    if (!this.known && this.doubt?.text.includes(likelyThousands)) this.refuseDoubt();
  }

  private refuseDoubt(doubt = this.doubt): void {
    if (!doubt) return;
    const problem = `${excerpt(doubt.text)} could have a decimal mark or a thousands separator`;
    throw new FileError(this.file, doubt.line, `${problem}. Say which, with { decimal: "," } or { decimal: "." }`);
  }
}
