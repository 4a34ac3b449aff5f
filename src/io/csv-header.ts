/** Tells the titles and the header of a table from its first rows of data. */
import { isNumeric } from "./decimal-marks.js";
import { type DelimitedOptions, type Dialect, filledWidth, type Row, type Sample } from "./delimited.js";
import { excerpt } from "./errors.js";
import { parseNumber } from "./numbers.js";

/** How to read a table. */
export interface CsvOptions extends DelimitedOptions {
  /** The columns to read, by name or by index from 0. The others may hold anything. */
  columns?: readonly (string | number)[];
  /** The value for an empty cell, `NA` and the like. Without it they are errors. */
  missing?: number;
}

/** A row with its cells. */
export interface SplitRow extends Row {
  cells: string[];
}

export const MISSING = /^(|na|n\/a|#n\/a|null|none|\?|-|\.)$/i;
/** A cell that was meant as data, even if it is mistyped. */
const DATA_LIKE = /^[-+\u2212]?[$€£]?[.,]?\d[^\s\p{L}]*\p{L}?[^\s\p{L}]*$|^#[A-Z/0]+[!?]$/u;
/** What people write where a measurement gave no number. */
const PLACEHOLDER =
  /^([<>≤≥~≈]=?\s*[-+]?[.,]?\d.*|<?\s*(n\.?\s?[dam]\.?|n\/[ad]|bdl|b?l?lo[dq]|nil|null|none|missing|tbd|error|#.+[!?]|#n\/a|\?+))$/i;
/** The start of a line of metadata, such as "Operator,Ann". */
const METADATA =
  /^(operator|author|title|instrument|device|experiment|project|lab|created( by| on)?|exported( by| on)?)$/i;
/** A line drawn under a header. */
const RULE = /^[-=_:+|*\s]*$/;

export const isPlaceholder = (cell: string): boolean => PLACEHOLDER.test(cell.slice(0, 64));

/** The index of the first cell with this name, in any Unicode normalisation. */
export const indexOfName = (cells: readonly string[], name: string): number =>
  cells.findIndex((cell) => cell.normalize() === name.normalize());

const isText = (cells: string[]): boolean =>
  !cells.some(isNumeric) && !cells.every((cell) => MISSING.test(cell) || (cell.length < 100 && DATA_LIKE.test(cell)));

/** pandas numbers unnamed columns from 0, after an empty cell above the row labels. */
const isNumbering = (cells: string[]): boolean =>
  cells.length > 1 && cells.every((cell, at) => cell === (at ? `${at - 1}` : ""));

/** Whether a row has every name that `columns` asks for. It is false if that asks for none. */
function hasWantedNames({ cells }: SplitRow, { columns = [] }: CsvOptions): boolean {
  const names = columns.filter((column) => typeof column === "string");
  return names.length > 0 && names.every((name) => indexOfName(cells, name) >= 0);
}

/** Numbers that name columns are years, ids or the steps of a scale. */
function couldNameColumns(cells: string[]): boolean {
  const numbers = cells.filter(isNumeric);
  if (numbers.every((cell) => /^\d+$/.test(cell))) return true;
  if (numbers.length < 2 || numbers.some((cell) => /\.\d{10,}e/.test(cell))) return false;
  const values = numbers.map((cell) => parseNumber(cell.replace(",", ".")) ?? NaN);
  return new Set(values.slice(1).map((value, at) => Math.sign(value - values[at]))).size === 1;
}

/** The comment that holds the header, where the first row does not. `numpy.savetxt` writes its header so. */
function commentedHeader(dialect: Dialect, sample: Sample, first: SplitRow, options: CsvOptions): SplitRow | undefined {
  const comment = dialect.commentAbove(sample);
  if (options.header === "comment") return comment;
  if (!comment || comment.cells.length < filledWidth(first.cells) || filledWidth(comment.cells) > first.cells.length)
    return undefined;
  if (hasWantedNames(first, options) || !first.cells.some(isNumeric)) return undefined;
  if (hasWantedNames(comment, options)) return comment;
  if (!options.header || options.comments !== undefined || comment.cells.every(isNumeric)) return undefined;
  if (comment.cells[0] === "#" || !couldNameColumns(first.cells)) return comment;
  dialect.doubts.add(
    first.line,
    `${excerpt(first.text)} was taken as the header, but is data if the header is the comment above it`,
    'Say which, with { header: "comment" } or { header: true, comments: true }',
  );
  return undefined;
}

const mostWords = (cells: string[]): number =>
  cells.reduce((most, cell) => Math.max(most, cell.split(/[([]/, 1)[0].trim().split(/\s+/).length), 0);

/** Whether a row of text is a title for the row of text below it: surely, probably, or not. */
export function titleEvidence(dialect: Dialect, upper: SplitRow, lower: SplitRow): "sure" | "likely" | undefined {
  const words = mostWords(upper.cells);
  const isLabelled = /^[^,;\t]*:(\s|,|;|$)/.test(upper.text);
  const isMetadata =
    upper.cells.length === 2 && (METADATA.test(upper.cells[0]) || /^\d+[-/.:]\d+[-/.:]\d/.test(upper.cells[1]));
  if (isLabelled || (words > mostWords(lower.cells) && words > 2)) return "sure";
  const isSentence = dialect.delimiter === " " && /^\p{Lu}\p{Ll}+ [\p{Ll} ]+$/u.test(upper.text.trim());
  const lacksTabs = dialect.delimiter === "\t" && !upper.text.includes("\t") && lower.text.includes("\t");
  if (isSentence || lacksTabs) return "sure";
  const isSingle = upper.cells.length === 1 && /^\p{Lu}/u.test(upper.cells[0]) && lower.cells[0].length < 5;
  return words > mostWords(lower.cells) || isMetadata || isSingle || lower.line > upper.line + 1 ? "likely" : undefined;
}

/** Of the rows of text as wide as the table that stand together above its numbers, the one that names the columns. */
function chooseHeader(dialect: Dialect, stack: SplitRow[], data: string[], options: CsvOptions): SplitRow {
  const named = stack.findLast((row) => hasWantedNames(row, options));
  if (named) return named;
  let header = stack[0];
  for (const row of stack.slice(1)) {
    if (RULE.test(row.cells.join("")) || standsForNumbers(row, data, "some")) break;
    // A row that groups the columns, or a rule, leaves the first column of numbers without a name.
    const isNameless =
      RULE.test(header.cells.join("")) || (header.cells[0] === "" && row.cells[0] !== "" && isNumeric(data[0]));
    const evidence = isNameless ? "sure" : titleEvidence(dialect, header, row);
    if (!evidence) break;
    if (evidence === "likely") {
      const problem = `${excerpt(header.text)} was taken as a title, but if it is the header then ${excerpt(row.text)} is data`;
      dialect.doubts.add(header.line, problem, `Pass over the line that is neither, as in { skip: [${header.line}] }`);
    }
    header = row;
  }
  return header;
}

/** Whether some or all of the cells that stand above numbers are placeholders for numbers. */
function standsForNumbers({ cells }: SplitRow, data: string[], howMany: "some" | "every"): boolean {
  const above = cells.filter((cell, column) => cell !== "" && isNumeric(data[column] ?? ""));
  return above.length > 0 && above[howMany](isPlaceholder);
}

/** The index of the first row that is neither a title nor a header by its own looks. */
function firstNumbers(dialect: Dialect, rows: SplitRow[], options: CsvOptions): number {
  const usualWidth = filledWidth(rows.findLast(({ cells }) => filledWidth(cells) > 0)?.cells ?? []);
  const isTitle = (cells: string[]): boolean =>
    filledWidth(cells) !== usualWidth &&
    /^\p{L}/u.test(cells[0]) &&
    !isNumeric(cells[0]) &&
    !MISSING.test(cells[0]) &&
    !options.columns;
  const first = rows.findIndex(
    ({ cells }) => !(isText(cells) || isNumbering(cells) || isTitle(cells) || filledWidth(cells) === 0),
  );
  if (first >= 0) return first;
  if (rows.length > 1) dialect.fail(rows[1].line, `found no numbers in ${excerpt(rows[1].text)} or the rows around it`);
  return rows.length;
}

/** The header, and the index of the first row of data, for a file whose options say nothing of a header. */
function findHeader(dialect: Dialect, rows: SplitRow[], options: CsvOptions): [SplitRow | undefined, number] {
  const first = firstNumbers(dialect, rows, options);
  const above = rows.slice(0, first).filter(({ cells }) => filledWidth(cells) > 0);
  if (first === rows.length) return [above[0], first];
  const data = rows[first].cells;
  // R's write.table puts no cell above its row labels, which it quotes.
  const last = above.at(-1);
  if (last?.cells.length === data.length - 1 && /^"[^"]*"[^"]*$/.test(rows[first].text)) last.cells.unshift("");
  const fits = ({ cells }: SplitRow): boolean =>
    filledWidth(cells) >= filledWidth(data) && filledWidth(cells) <= data.length;
  const fitting = above.filter(fits);
  const texts = fitting.filter(({ cells }) => isText(cells) || isNumbering(cells));
  const end = above.indexOf(texts.at(-1) ?? (fitting.at(-1) as SplitRow)) + 1;
  if (end === 0) {
    const pairs = rows.slice(first).every(({ cells }) => cells.length <= 2 && /^-?\d+(,\d+)?$/.test(cells.join()));
    if (last?.cells.length === 1 && pairs && dialect.delimiter === "," && !options.delimiter) {
      const remedy = 'Say which, with { delimiter: "," } or { delimiter: ";" }';
      dialect.fail(rows[first].line, `${excerpt(rows[first].text)} could be two columns or a decimal comma. ${remedy}`);
    }
    return [undefined, options.missing === undefined ? first : rows.indexOf(last as SplitRow) + 1];
  }
  const start = above.slice(0, end).findLastIndex((row) => !fits(row)) + 1;
  const header = chooseHeader(dialect, above.slice(start, end), data, options);
  if (standsForNumbers(header, data, "every") && !hasWantedNames(header, options)) {
    const remedy = "Say which, with { header: true } or { header: false }";
    dialect.doubts.add(header.line, `${excerpt(header.text)} was taken as the header, but could be data`, remedy);
  }

  // Below the header, a row with a number or a placeholder is data. Others are units, remarks or rules.
  let next = rows.indexOf(header) + 1;
  for (; next < first; next++) {
    const row = rows[next];
    if (filledWidth(row.cells) === 0 && rows.slice(next, first).every(({ cells }) => filledWidth(cells) === 0)) break;
    const hasNumbers = row.cells.some(isNumeric);
    const isRemark = hasNumbers && isNumeric(data[0]) && !isNumeric(row.cells[0]) && !fits(row);
    if ((hasNumbers && !isRemark) || standsForNumbers(row, data, "some")) break;
    if ((row.cells.length < filledWidth(data) && !hasNumbers) || RULE.test(row.cells.join(""))) continue;
    const problem = `${excerpt(row.text)} was passed over as units or a remark, but it stands below the header`;
    dialect.doubts.add(row.line, problem, `If it holds no data, say so with { skip: [${row.line}] }`);
  }
  return [header, next];
}

/** Takes the titles and the header off `sample.rows`, and returns the row that names the columns. */
export function takeHeader(dialect: Dialect, sample: Sample, options: CsvOptions): SplitRow | undefined {
  if (options.header === false) return undefined;
  const usualWidth = dialect.cells(sample.rows[sample.rows.length - 1]).length;
  const rows = sample.rows.map((row) => ({ ...row, cells: dialect.cells(row, usualWidth) }));
  const commented = commentedHeader(dialect, sample, rows[0], options);
  if (commented) return commented;
  const [header, first] = options.header ? [rows[0], 1] : findHeader(dialect, rows, options);
  sample.rows.splice(0, first);
  return header;
}
