/** Lines and fields, as the readers of atoms and of basis sets see them. */
import { fileURLToPath } from "node:url";
import { parseNumber, type Source } from "apgas/io";

/** The file's name in messages. */
export function nameOf(source: Source): string {
  if (typeof source === "string") return source;
  return source instanceof URL ? fileURLToPath(source) : "(bytes)";
}

/** A line that is not blank, without its comment. */
export interface Line {
  readonly number: number;
  readonly text: string;
  readonly fields: readonly string[];
}

/** Splits at blanks, and at commas and semicolons, unless the commas are decimal marks between blanks. */
export function fieldsOf(text: string): string[] {
  const clean = text.replace(/[\u200b-\u200d\u2060"]/g, "").trim();
  const words = clean.split(/[\s;]+/).filter(Boolean);
  const isDecimal = (word: string): boolean => /^[-+\u2212]?\d+,\d+([ed][-+]?\d+)?$/i.test(word);
  if (words.length > 1 && words.some(isDecimal) && !words.some((word) => /\d\.\d/.test(word))) {
    return words.map((word) => (isDecimal(word) ? word.replace(",", ".") : word));
  }
  return clean.split(/[\s;,]+/).filter(Boolean);
}

/** The lines that hold more than a comment, which starts with `!` or `#`. */
export function contentOf(lines: readonly string[]): Line[] {
  return lines
    .map((line, i) => {
      const text = line.replace(/[!#].*/, "").trim();
      return { number: i + 1, text, fields: fieldsOf(text) };
    })
    .filter(({ fields }) => fields.length > 0);
}

/** The fields as finite numbers, or `undefined` if any is not one. */
export function numbersOf(fields: readonly string[]): number[] | undefined {
  const values = fields.map(parseNumber);
  return values.every(Number.isFinite) ? (values as number[]) : undefined;
}
