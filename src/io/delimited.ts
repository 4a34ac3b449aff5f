/** Delimited text, as under CSV files and edge lists: comments, quotes, and finding the delimiter. */
import { createRequire } from "node:module";
import type { Input } from "./bytes.js";
import { type DecimalMark, DecimalMarks, isNumeric } from "./decimal-marks.js";
import { excerpt, FileError } from "./errors.js";
import { limits } from "./limits.js";
import { scanNumbers } from "./numbers.js";
import { checkDecoded, type TextOptions, visitLines } from "./text.js";

/** How a file of delimited text is written. */
export interface DelimitedOptions extends TextOptions {
  /** One character; `" "` stands for any run of blanks. By default a tab, `;`, `|`, `,` or blanks, as the file shows. */
  delimiter?: string;
  /** The decimal mark. With it, the other mark is accepted between thousands. By default, as the file shows. */
  decimal?: DecimalMark;
  /** Whether the first row holds names. By default, rows of text above the data are a title and a header. */
  header?: boolean;
  /** The number of lines to pass over at the top. */
  skip?: number;
}

/** A line, or several where a quoted cell spans them. */
export interface Row {
  text: string;
  line: number;
}

/** In order of preference where two fit equally well. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
/** The rows that decide the delimiter and the header. */
const SAMPLE_ROWS = 64;
/** Comments, and the fences of pasted Markdown. A spreadsheet's error values start with # too. */
const COMMENT = /^\s*(%|```|\/\/|#(?!N\/A|[A-Z]{2}[A-Z/0]*[!?]|#{2,}\s*[,;\t|]))/;
const QUOTED_CELL = /(^|[\s,;|])"/;

type CsvParse = typeof import("csv-parse/sync");
let csvParse: CsvParse | undefined;

/** The trimmed cells of a row, or `undefined` if its quotes are wrong. */
function split(text: string, delimiter: string): string[] | undefined {
  if (!QUOTED_CELL.test(text)) {
    const cells = text.split(/\s#\s/, 1)[0];
    if (delimiter === " " || (delimiter === "\t" && !cells.includes("\t"))) return cells.trim().split(/\s+/);
    return cells.split(delimiter).map((cell) => cell.trim());
  }
  csvParse ??= createRequire(import.meta.url)("csv-parse/sync") as CsvParse;
  const record = delimiter === " " ? text.trim().replace(/("[^"]*")|\s+/g, (_, quoted) => quoted ?? " ") : text;
  try {
    const [cells, more] = csvParse.parse(record, { delimiter, trim: true, relax_quotes: true });
    return more ? undefined : cells.map((cell) => cell.trim());
  } catch {
    return undefined;
  }
}

/** The delimiter that splits most rows and leaves the greatest share of numbers. Titles are outvoted. */
function findDelimiter(sample: Row[]): string {
  const rows = sample.slice(sample.length >> 1);
  let best = { delimiter: ",", share: -1 };
  for (const delimiter of DELIMITERS) {
    const splits = rows.map(({ text }) =>
      text.includes(delimiter) || delimiter === " " ? split(text, delimiter) : [],
    );
    const wide = splits.filter((cells) => cells !== undefined && cells.length > 1) as string[][];
    if (wide.length === 0 || 2 * wide.length < rows.length) continue;
    const cells = wide.flatMap((row) => row.slice(0, 256)).filter((cell) => cell !== "");
    // Blanks inside text, or decimal commas, must not win by cutting up the cells of a delimiter that fits.
    const fits = best.share > 0 || (delimiter === " " && best.share === 0);
    if (fits && cells.some((cell) => cell.includes(best.delimiter) && !isNumeric(cell))) continue;
    const share = cells.filter(isNumeric).length / Math.max(1, cells.length);
    if (share > best.share) best = { delimiter, share };
  }
  if (best.share >= 0) return best.delimiter;
  // One column; or a short file whose last rows are cut, which should fail at those rows.
  const splitsNumbers = (delimiter: string) =>
    sample.map(({ text }) => split(text, delimiter) ?? []).some((cells) => cells.length > 1 && cells.every(isNumeric));
  return DELIMITERS.find((delimiter) => delimiter !== "\t" && splitsNumbers(delimiter)) ?? ",";
}

/** How one file is written, and the means to read its rows. */
export class Dialect {
  readonly marks: DecimalMarks;
  private readonly code: number;

  constructor(
    readonly file: string,
    readonly delimiter: string,
    decimal: DecimalMark | undefined,
  ) {
    this.marks = new DecimalMarks(file, delimiter === ";" ? "," : ".", decimal);
    this.code = delimiter.charCodeAt(0);
  }

  cells({ text, line }: Row): string[] {
    return split(text, this.delimiter) ?? this.fail(line, `the quotes in ${excerpt(text)} don't match`);
  }

  /** The fast way through a row of plain numbers: how many went to `into`, or -1 if it must be read by `cells`. */
  numbers(text: string, into: Float64Array): number {
    return this.marks.known === "." || !text.includes(".") ? scanNumbers(text, this.code, into) : -1;
  }

  fail(line: number | undefined, problem: string): never {
    throw new FileError(this.file, line, problem);
  }
}

/** A format's reader. It looks at the first rows, takes any title and header off `sample`, and returns the row reader. */
export type Opener = (dialect: Dialect, sample: Row[]) => (text: string, line: number) => void;

/** Streams the rows of a file, without blank lines and comments. */
export async function scanDelimited(
  input: Input,
  options: DelimitedOptions,
  open: Opener,
  onComment?: (text: string, line: number) => void,
): Promise<void> {
  let { delimiter, skip = 0 } = options;
  if (delimiter !== undefined) checkDelimiter(delimiter);
  if (!Number.isInteger(skip) || skip < 0) throw new RangeError(`skip is a number of lines, not ${skip}`);
  const sample: Row[] = [];
  let dialect: Dialect | undefined;
  let visit: ReturnType<Opener> | undefined;
  let unclosed: Row | undefined;

  function begin(): Dialect {
    const found = new Dialect(input.name, delimiter ?? findDelimiter(sample), options.decimal);
    visit = open(found, sample);
    for (const row of sample) visit(row.text, row.line);
    return found;
  }
  function take(text: string, line: number): void {
    if (visit) visit(text, line);
    else if (sample.push({ text, line }) === SAMPLE_ROWS) dialect = begin();
  }
  const oddQuotes = (text: string) => text.split('"').length % 2 === 0;

  await visitLines(input, options, (text, line) => {
    if (line <= skip) return;
    if (unclosed) {
      unclosed.text += `\n${text}`;
      if (unclosed.text.length > limits.lineLength) return false;
      if (!oddQuotes(text)) return;
      ({ text, line } = unclosed);
      unclosed = undefined;
      return take(text, line);
    }
    const first = text.charCodeAt(0);
    if (!(first >= 48 && first <= 57)) {
      if (text.trim() === "") return;
      if (COMMENT.test(text)) return onComment?.(text, line);
      // Excel's way to state the delimiter.
      const stated = sample.length === 0 && !visit ? /^"?sep=(.)"?\s*$/i.exec(text) : null;
      if (stated) {
        delimiter ??= stated[1];
        return;
      }
    }
    if (text.includes('"') && QUOTED_CELL.test(text) && oddQuotes(text)) unclosed = { text, line };
    else take(text, line);
  });
  if (unclosed)
    throw new FileError(input.name, unclosed.line, "a quote opens and never closes. Is the file truncated?");
  (dialect ?? begin()).marks.finish();
}

export function checkDelimiter(delimiter: string): void {
  if (typeof delimiter === "string" && /^[^\p{L}\d"\r\n.+-]$/u.test(delimiter)) return;
  throw new RangeError(`delimiter is one character such as ",", ";" or "\\t", not ${JSON.stringify(delimiter)}`);
}

/** The number of cells without the empty ones at the end, which a delimiter after the last cell leaves. */
export function filledWidth(cells: string[]): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

/** A spreadsheet would run such a cell as a formula, unless an apostrophe comes first. */
const FORMULA = /^'*[=+\-@\t\r]/;

/** A name as a cell that stays text, in quotes wherever a reader could take it for something else. */
export function textCell(name: string, delimiter: string): string {
  const text = FORMULA.test(name) ? `'${name}` : name;
  const plain = text !== "" && !/[\s",;|]|^[#%/]/.test(text) && !text.includes(delimiter);
  return plain ? text : `"${text.replaceAll('"', '""')}"`;
}

/** The name in a cell: the reverse of `textCell`. */
export function nameIn(cell: string, file: string, line: number): string {
  checkDecoded(file, line, cell);
  return cell[0] === "'" && FORMULA.test(cell) ? cell.slice(1) : cell;
}
