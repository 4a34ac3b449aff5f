/** Delimited text, as under CSV files and edge lists: comments, quotes, and finding the delimiter. */
import { createRequire } from "node:module";
import type { Input } from "./bytes.js";
import { type DecimalMark, DecimalMarks, isNumeric } from "./decimal-marks.js";
import { Doubts } from "./doubts.js";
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
  /**
   * Whether the first row holds names, or `"comment"` if the last comment above it does. By default, rows of text above
   * the data are a title and a header.
   */
  header?: boolean | "comment";
  /** The number of lines to pass over at the top, or a list of the lines to pass over, counted from 1. */
  skip?: number | readonly number[];
  /**
   * Whether `#`, `%` and `//` start comments, or the one mark that does. By default all three do, and a comment that
   * could also be a row of data gives a warning.
   */
  comments?: boolean | string;
}

/** A line, or several where a quoted cell spans them. */
export interface Row {
  text: string;
  line: number;
}

/** The start of a file, from which its layout is found. */
export interface Sample {
  rows: Row[];
  /** The comments and blank lines above and among them. */
  asides: Row[];
}

/** In order of preference where two fit equally well. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
/** The rows that decide the delimiter and the header. */
const SAMPLE_ROWS = 64;
/** Comments, and the fences of pasted Markdown. A spreadsheet's error values start with # too. */
const COMMENT = /^\s*(%|```|\/\/|#(?!N\/[ABD]|NV\s*([,;\t|]|$)|[¡¿]?\p{Lu}{2}[\p{Lu}/0]*[!?]|#{2,}\s*[,;\t|]))/u;
const LEADING_MARK = /^\s*(#+|%+|\/\/)\s*/;
/** A comment after the cells of a row. */
export const TRAILING_COMMENT = /\s#\s/;
export const COMMENT_REMEDY = "Say which, with { comments: false } or { comments: true }";
const QUOTED_CELL = /(^|[\s,;|])"/;

type CsvParse = typeof import("csv-parse/sync");
let csvParse: CsvParse | undefined;

/** The trimmed cells of a row, or `undefined` if its quotes are wrong. */
function split(text: string, delimiter: string, hasComments = true): string[] | undefined {
  if (!QUOTED_CELL.test(text)) {
    const cells = hasComments ? text.split(TRAILING_COMMENT, 1)[0] : text;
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

/** Whether tabs part the columns and blanks belong to the text in them, as in "pump 2", which blanks would cut up. */
function hasTextBetweenTabs(sample: Row[]): boolean {
  const rows = sample.filter(({ text }) => text.includes("\t"));
  const byTabs = rows.map(({ text }) => split(text, "\t") ?? []);
  const widths = (splits: string[][]): number => new Set(splits.map(filledWidth)).size;
  const isNumbers = (cell: string): boolean => cell.includes(" ") && cell.split(/ +/).every(isNumeric);
  if (2 * rows.length <= sample.length || widths(byTabs) !== 1 || byTabs.flat().some(isNumbers)) return false;
  if (!byTabs.flat().some((cell) => cell.includes(" "))) return false;
  return filledWidth(byTabs[0]) > 2 || widths(rows.map(({ text }) => split(text, " ") ?? [])) > 1;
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
  if (best.delimiter === " " && hasTextBetweenTabs(sample)) return "\t";
  if (best.share >= 0) return best.delimiter;
  // One column; or a short file whose last rows are cut, which should fail at those rows.
  const splitsNumbers = (delimiter: string) =>
    sample.map(({ text }) => split(text, delimiter) ?? []).some((cells) => cells.length > 1 && cells.every(isNumeric));
  return DELIMITERS.find((delimiter) => delimiter !== "\t" && splitsNumbers(delimiter)) ?? ",";
}

/** How one file is written, and the means to read its rows. */
export class Dialect {
  readonly marks: DecimalMarks;
  readonly doubts: Doubts;
  private readonly code: number;
  private readonly hasTrailingComments: boolean;

  constructor(
    readonly file: string,
    readonly delimiter: string,
    private readonly options: DelimitedOptions,
  ) {
    this.marks = new DecimalMarks(file, delimiter === ";" ? "," : ".", options.decimal);
    this.doubts = new Doubts(file);
    this.hasTrailingComments = [undefined, true, "#"].includes(options.comments);
    this.code = delimiter.charCodeAt(0);
  }

  /** A " # " starts a comment, unless the row needs the cells after it to be `width` cells wide. */
  cells({ text, line }: Row, width = 0): string[] {
    const cells =
      split(text, this.delimiter, this.hasTrailingComments) ??
      this.fail(line, `the quotes in ${excerpt(text)} don't match`);
    if (cells.length >= width || this.delimiter === " ") return cells;
    const whole = split(text, this.delimiter, false);
    return whole?.length === width ? whole : cells;
  }

  /** The cells that a comment would have as a row of data. There are none if the options have settled what it is. */
  cellsIfData(comment: string): string[] {
    return (this.options.comments === undefined && split(comment, this.delimiter, false)) || [];
  }

  /** The last comment above the first row, cut into cells as a header. */
  commentAbove({ rows, asides }: Sample): (Row & { cells: string[] }) | undefined {
    const comment = asides.findLast(({ text, line }) => line < rows[0]?.line && /[\p{L}\d]/u.test(text));
    if (!comment) {
      if (this.options.header === "comment") this.fail(rows[0]?.line, "there is no comment above the first row");
      return undefined;
    }
    const isColumn = this.delimiter !== " " && this.delimiter !== "\t" && comment.text.startsWith(`#${this.delimiter}`);
    const cells = split(isColumn ? comment.text : comment.text.replace(LEADING_MARK, ""), this.delimiter, false) ?? [];
    // A column that is itself named # shows only by the width of the rows.
    if (/^#\s/.test(comment.text) && this.delimiter === "\t" && cells.length + 1 === this.cells(rows[0]).length)
      cells.unshift("#");
    return { ...comment, cells };
  }

  /** The fast way through a row of plain numbers: how many went to `into`, or -1 if it must be read by `cells`. */
  numbers(text: string, into: Float64Array): number {
    return this.marks.known === "." || !text.includes(".") ? scanNumbers(text, this.code, into) : -1;
  }

  fail(line: number | undefined, problem: string): never {
    throw new FileError(this.file, line, problem);
  }
}

/** What takes the lines of a file below its header, in their order. */
export interface RowReader {
  row(text: string, line: number): void;
  /** A comment or a blank line. Those above the header come too. */
  aside(text: string, line: number): void;
  end?(): void;
}

/** Looks at the start of a file, takes any title and header off `sample.rows`, and returns the reader of the rest. */
export type Opener = (dialect: Dialect, sample: Sample) => RowReader;

function skipTest(skip: DelimitedOptions["skip"] = 0): (line: number) => boolean {
  if (typeof skip === "number" && Number.isInteger(skip) && skip >= 0) return (line) => line <= skip;
  if (!Array.isArray(skip) || !skip.every((line) => Number.isInteger(line) && line >= 1))
    throw new RangeError(`skip is a number of lines, or a list of lines counted from 1, not ${JSON.stringify(skip)}`);
  const lines = new Set(skip);
  return (line) => lines.has(line);
}

function commentTest(comments: DelimitedOptions["comments"] = true): (text: string) => boolean {
  if (typeof comments === "boolean") return (text) => comments && COMMENT.test(text);
  if (typeof comments !== "string" || !/^[^\s\d]/.test(comments))
    throw new RangeError(`comments is true, false or a mark such as "#", not ${JSON.stringify(comments)}`);
  return (text) => text.trimStart().startsWith(comments);
}

/** Streams the lines of a file to the reader that `open` returns. */
export async function scanDelimited(input: Input, options: DelimitedOptions, open: Opener): Promise<void> {
  let { delimiter } = options;
  if (delimiter !== undefined) checkDelimiter(delimiter);
  if (typeof options.header === "string" && options.header !== "comment")
    throw new RangeError(`header is true, false or "comment", not ${JSON.stringify(options.header)}`);
  const isSkipped = skipTest(options.skip);
  const isComment = commentTest(options.comments);
  const sample: Sample = { rows: [], asides: [] };
  let dialect: Dialect | undefined;
  let reader: RowReader | undefined;
  let unclosed: Row | undefined;

  function begin(): Dialect {
    const found = new Dialect(input.name, delimiter ?? findDelimiter(sample.rows), options);
    reader = open(found, sample);
    const { rows, asides } = sample;
    const isRow = new Set(rows);
    for (const each of [...rows, ...asides].sort((a, b) => a.line - b.line))
      reader[isRow.has(each) ? "row" : "aside"](each.text, each.line);
    return found;
  }
  function take(text: string, line: number): void {
    if (reader) reader.row(text, line);
    else if (sample.rows.push({ text, line }) === SAMPLE_ROWS) dialect = begin();
  }
  function takeAside(text: string, line: number): void {
    if (reader) reader.aside(text, line);
    else if (text !== "" || sample.asides.at(-1)?.text !== "") sample.asides.push({ text, line });
  }
  const oddQuotes = (text: string) => text.split('"').length % 2 === 0;

  await visitLines(input, options, (text, line) => {
    if (isSkipped(line)) return;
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
      if (text.trim() === "" || isComment(text)) return takeAside(text, line);
      // Excel's way to state the delimiter.
      const stated = sample.rows.length === 0 && !reader ? /^"?sep=(.)"?\s*$/i.exec(text) : null;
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
  dialect ??= begin();
  reader?.end?.();
  dialect.marks.finish();
  dialect.doubts.report();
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
