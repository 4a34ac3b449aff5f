/** Tables of numbers as CSV, or with any other delimiter. */
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, type Matrix } from "../gml/index.js";
import { batched, extensionOf, type Input, nameOf, type Source, type Target, withInput, writeChunks } from "./bytes.js";
import { type CsvOptions, indexOfName, isPlaceholder, MISSING, type SplitRow, takeHeader } from "./csv-header.js";
import { type DecimalMark, isNumeric } from "./decimal-marks.js";
import {
  COMMENT_REMEDY,
  checkDelimiter,
  type Dialect,
  filledWidth,
  nameIn,
  type Row,
  type RowReader,
  type Sample,
  scanDelimited,
  textCell,
} from "./delimited.js";
import { counted, excerpt, FileError } from "./errors.js";
import { limits } from "./limits.js";
import { formatNumber } from "./numbers.js";
import { CSV } from "./options.js";
import { denseInfo, type EntryVisitor, type MatrixInfo, NumberList } from "./scan.js";
import type { TiledMatrix } from "./tiles.js";

/** A table of numbers. */
export interface Table {
  /** The names of the matrix's columns, if the file has a header. */
  names: string[] | undefined;
  matrix: DenseMatrix;
}

/** The label of a spreadsheet's last row, which sums up the others. */
const SUMMARY = /^((grand |sub)?totals?|sum|summe|gesamt|mean|average):?$/i;

interface Layout {
  header: SplitRow | undefined;
  width: number;
  /** The file's columns that make the matrix. */
  chosen: number[];
}

function findLayout(dialect: Dialect, sample: Sample, options: CsvOptions): Layout {
  if (sample.rows.length === 0) {
    const hasComments = sample.asides.some(({ text }) => text.trim() !== "");
    const remedy = hasComments ? ", only comments. If they are data, give { comments: false }" : "";
    dialect.fail(undefined, `the file holds no rows${remedy}`);
  }
  const header = takeHeader(dialect, sample, options);
  const first = sample.rows.length > 0 ? dialect.cells(sample.rows[0]) : [];
  const width = header ? filledWidth(header.cells) : options.missing === undefined ? filledWidth(first) : first.length;
  const names = header?.cells.slice(0, width) ?? [];
  const chosen = options.columns?.map((column) => {
    const index = typeof column === "string" ? indexOfName(names, column) : column;
    if (!(Number.isInteger(index) && index >= 0 && index < width)) {
      const present = header ? names.map(excerpt).join(", ") : `0 to ${width - 1}, without a header`;
      dialect.fail(header?.line, `there is no column ${JSON.stringify(column)}. The columns are ${present}`);
    }
    if (header && typeof column === "string" && indexOfName(names.slice(index + 1), column) >= 0) {
      const problem = `several columns are named ${excerpt(column)}, and the first was read`;
      dialect.doubts.add(header.line, problem, `Choose by index, as in { columns: [${index}] }`);
    }
    return index;
  });
  // pandas and R write row labels in a first column that has no name.
  const labels = names[0] === "" ? 1 : 0;
  return { header, width, chosen: chosen ?? Array.from({ length: width - labels }, (_, at) => at + labels) };
}

/** Turns the lines below the header into rows of numbers. */
class TableReader implements RowReader {
  rows = 0;
  readonly layout: Layout;
  private readonly numbers: Float64Array;
  private readonly mostRows: number;
  /** Whether the first column holds text that is not read, so that a row may start with a comment's mark. */
  private readonly hasLabels: boolean;
  /** The lines with no value since the last row. At the end of a file they are padding, and inside it they are gaps. */
  private empty: Row[] = [];
  /** In a table of one column, the blank lines that have a row above and below. */
  private readonly gaps = { count: 0, first: 0, isOpen: false };
  private summary: (Row & { row: number }) | undefined;

  constructor(
    private readonly dialect: Dialect,
    sample: Sample,
    private readonly options: CsvOptions,
    private readonly visit: EntryVisitor,
  ) {
    this.layout = findLayout(dialect, sample, options);
    const { width, chosen } = this.layout;
    this.numbers = new Float64Array(width);
    this.mostRows = Math.min(limits.dimension, limits.entries / chosen.length);
    this.hasLabels = !chosen.includes(0) && !sample.rows.every((row) => isNumeric(dialect.cells(row)[0]));
  }

  row(text: string, line: number): void {
    const { dialect, numbers } = this;
    const { width, chosen } = this.layout;
    if (dialect.numbers(text, numbers) !== width) {
      const cells = dialect.cells({ text, line }, width);
      if (filledWidth(cells) === 0 && this.options.missing === undefined) {
        this.empty.push({ text, line });
        return;
      }
      if (cells.length < width || filledWidth(cells) > width) {
        const found = `${counted(filledWidth(cells), "cell")} in ${excerpt(text)}`;
        dialect.fail(line, `found ${found}, but the rows above have ${width}`);
      }
      if (chosen.length < width && SUMMARY.test(cells[0]) && !chosen.includes(0))
        this.summary = { text, line, row: this.rows };
      for (const column of chosen) numbers[column] = this.readCell(cells[column], column, line);
    }
    if (this.empty.length > 0) this.settleEmptyRows();
    if (this.gaps.isOpen) {
      this.gaps.count++;
      this.gaps.isOpen = false;
    }
    this.emit(numbers, line);
  }

  aside(text: string, line: number): void {
    const { dialect, gaps } = this;
    const { width, chosen, header } = this.layout;
    if (header && line <= header.line) return;
    if (text.trim() === "") {
      const isRowOfTabs = dialect.delimiter === "\t" && width > 1 && text === "\t".repeat(width - 1);
      if (isRowOfTabs && (header || this.rows > 0)) this.empty.push({ text, line });
      if (width === 1 && this.rows > 0) {
        gaps.first ||= line;
        gaps.isOpen = true;
      }
      return;
    }
    if (chosen.includes(0)) return;
    const cells = dialect.cellsIfData(text);
    if (cells.length < width || filledWidth(cells) > width) return;
    // Among numbers, a number after the mark is a row that was commented out.
    if (!this.hasLabels && /^(#+|%+|\/\/)\s*([-+.\d]|$)/.test(cells[0])) return;
    const isValue = (cell: string): boolean => isNumeric(cell) || MISSING.test(cell) || isPlaceholder(cell);
    if (!chosen.some((column) => isValue(cells[column]))) return;
    dialect.doubts.add(line, `${excerpt(text)} was passed over as a comment, but could be data`, COMMENT_REMEDY);
  }

  end(): void {
    const { summary } = this;
    if (summary && summary.row === this.rows - 1 && summary.row > 1 && this.options.skip === undefined) {
      const remedy = `Leave it out with { skip: [${summary.line}] }, or keep it with { skip: [] }`;
      this.dialect.doubts.add(
        summary.line,
        `${excerpt(summary.text)} was read as data, but looks like a summary`,
        remedy,
      );
    }
    const { count, first } = this.gaps;
    // A file with a blank line after every row is only spaced out.
    const isSpacedOut = count === this.rows - 1 && (count > 1 || this.gaps.isOpen);
    if (count === 0 || isSpacedOut || (!this.layout.header && this.options.missing === undefined)) return;
    const remedy = `Write NA where a value is missing, or pass over the line with { skip: [${first}] }`;
    this.dialect.doubts.add(first, "a blank line was passed over, but in one column it could be an empty cell", remedy);
  }

  private settleEmptyRows(): void {
    const { missing } = this.options;
    for (const { line } of this.empty) {
      if (missing !== undefined) this.emit(new Float64Array(this.layout.width).fill(missing), line);
      else {
        const remedy = "To read it, give a value, as in { missing: NaN }. To pass over it, list its line in `skip`";
        this.dialect.doubts.add(line, "a row of empty cells was passed over", remedy);
      }
    }
    this.empty = [];
  }

  private emit(numbers: Float64Array, line: number): void {
    const { chosen } = this.layout;
    if (this.rows + 1 > this.mostRows)
      this.dialect.fail(line, `the table is past the limit of ${Math.floor(this.mostRows)} rows this wide`);
    for (let col = 0; col < chosen.length; col++) this.visit(this.rows, col, numbers[chosen[col]]);
    this.rows++;
  }

  private readCell(cell: string, column: number, line: number): number {
    const { dialect } = this;
    const { header } = this.layout;
    const value = dialect.marks.parse(cell, line) ?? (MISSING.test(cell) ? this.options.missing : undefined);
    if (value !== undefined) return value;
    const where = `column ${column + 1}${header ? ` (${excerpt(header.cells[column])})` : ""}`;
    if (MISSING.test(cell))
      dialect.fail(line, `${where} has no value. To accept that, give one, as in { missing: NaN }`);
    const remedy =
      this.rows === 0 && !header
        ? "If this row is a header, give { header: true }"
        : `To leave out a column of text, give \`columns\`, and to leave out this row, { skip: [${line}] }`;
    return dialect.fail(line, `${excerpt(cell)} in ${where} is not a number. ${remedy}`);
  }
}

/** Streams the cells row by row. The size is known only at the end. */
export async function scanCsv(
  input: Input,
  options: CsvOptions,
  visit: EntryVisitor,
): Promise<{ info: MatrixInfo; layout: Layout }> {
  let reader!: TableReader;
  await scanDelimited(input, options, (dialect, sample) => {
    reader = new TableReader(dialect, sample, options, visit);
    return reader;
  });
  return { info: denseInfo("csv", reader.rows, reader.layout.chosen.length), layout: reader.layout };
}

/** Refuses a file of text alone, unless the options say that the text is a header. */
export function checkHasRows(file: string, { rows }: MatrixInfo, { header }: Layout, options: CsvOptions): void {
  if (rows > 0 || options.header) return;
  throw new FileError(file, header?.line, "found text but no numbers. For a table with no rows, give { header: true }");
}

/** A whole table, and where its header is. */
export async function collectCsv(input: Input, options: CsvOptions): Promise<{ matrix: DenseMatrix; layout: Layout }> {
  const cells = new NumberList();
  const { info, layout } = await scanCsv(input, options, (_row, _col, value) => cells.push(value));
  checkHasRows(input.name, info, layout, options);
  return { matrix: new DenseMatrix(info.cols, info.rows, cells.view()).transpose(), layout };
}

/**
 * Reads a table of numbers, with the names of its columns. A line that is passed over although it could be data gives
 * an `ApgasWarning`, which names the option that settles it.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options The columns to read, and whatever the file itself does not show.
 * @throws `FileError`, with the line, if the file can't be read or a cell is no number.
 * @example
 * const { names, matrix } = await readCsv("run.csv", { columns: ["time", "mass"], missing: NaN });
 */
export async function readCsv(source: Source, options: CsvOptions = {}): Promise<Table> {
  checkOptions("readCsv", options, CSV);
  return withInput(source, async (input) => {
    const { matrix, layout } = await collectCsv(input, options);
    const { header, chosen } = layout;
    const names = header && chosen.map((column) => nameIn(header.cells[column], input.name, header.line));
    return { names, matrix };
  });
}

/** How to write a table. */
export interface CsvWriteOptions {
  /** A header row. */
  names?: readonly string[];
  /** By default a tab for `.tsv`, a space for `.txt` and `.dat`, a semicolon with decimal commas, or else a comma. */
  delimiter?: string;
  decimal?: DecimalMark;
}

/** Writes every cell of a matrix, with all its digits. */
export async function writeCsv(target: Target, matrix: TiledMatrix, options: CsvWriteOptions): Promise<void> {
  const { names, decimal = "." } = options;
  const byName = new Map(Object.entries({ tsv: "\t", txt: " ", dat: " " })).get(extensionOf(nameOf(target)));
  const { delimiter = byName ?? (decimal === "," ? ";" : ",") } = options;
  checkDelimiter(delimiter);
  if (![".", ","].includes(decimal) || decimal === delimiter) {
    throw new RangeError(`decimal is "." or ",", and not the delimiter, but got ${JSON.stringify(decimal)}`);
  }
  const { rows, cols } = matrix;
  if (names && names.length !== cols)
    throw new RangeError(`Got ${counted(names.length, "name")} for ${counted(cols, "column")}`);
  if (cols === 0 || (rows === 0 && !names)) {
    throw new RangeError(`CSV can't record the shape of a ${rows}x${cols} matrix. Write it as .npy or .mtx`);
  }
  // A fourth decimal keeps 1.125 from looking like a thousand and more.
  const format = (value: number) => {
    const text = formatNumber(value);
    if (decimal === "." && delimiter !== ";") return text;
    return (/^-?[1-9]\d{0,2}\.\d{3}$/.test(text) ? `${text}0` : text).replace(".", decimal);
  };
  function* linesOf(cells: Matrix): Generator<string> {
    for (let row = 0; row < cells.rows; row++) yield Array.from(cells.row(row).data, format).join(delimiter);
  }
  async function* chunks(): AsyncGenerator<string> {
    if (names) yield* batched([names.map((name) => textCell(name, delimiter)).join(delimiter)]);
    for await (const { cells } of matrix.tiles("rows"))
      yield* batched(linesOf(cells.isSparse ? cells.toCSR() : cells.toDense()));
  }
  await writeChunks(target, chunks());
}
