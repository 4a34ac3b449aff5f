/** Tables of numbers as CSV, or with any other delimiter. */
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, type Matrix, type Vector } from "../gml/index.js";
import { extensionOf, type Input, nameOf, type Source, type Target, withInput, writeLines } from "./bytes.js";
import { type DecimalMark, isNumeric } from "./decimal-marks.js";
import {
  checkDelimiter,
  type DelimitedOptions,
  type Dialect,
  filledWidth,
  nameIn,
  type Row,
  scanDelimited,
  textCell,
} from "./delimited.js";
import { counted, excerpt, FileError } from "./errors.js";
import { limits } from "./limits.js";
import { formatNumber } from "./numbers.js";
import { CSV } from "./options.js";
import { denseInfo, type EntryVisitor, type MatrixInfo, NumberList } from "./scan.js";

/** How to read a table. */
export interface CsvOptions extends DelimitedOptions {
  /** The columns to read, by name or by index from 0. The others may hold anything. */
  columns?: readonly (string | number)[];
  /** The value for an empty cell, `NA` and the like. Without it they are errors. */
  missing?: number;
}

/** A table of numbers. */
export interface Table {
  /** The names of the matrix's columns, if the file has a header. */
  names: string[] | undefined;
  matrix: DenseMatrix;
}

const MISSING = /^(|na|n\/a|#n\/a|null|none|\?|-|\.)$/i;
/** A cell that was meant as data, even if it is mistyped. */
const DATA_LIKE = /^[-+\u2212]?[$€£]?[.,]?\d[^\s\p{L}]*\p{L}?[^\s\p{L}]*$|^#[A-Z/0]+[!?]$/u;

interface Layout {
  header: { cells: string[]; line: number } | undefined;
  width: number;
  /** The file's columns that make the matrix. */
  chosen: number[];
}

/** Takes the title and header off the first rows, and returns the row that names the columns. */
function takeHeader(dialect: Dialect, sample: Row[], options: CsvOptions): Layout["header"] {
  const rows = sample.map((row) => ({ cells: dialect.cells(row), line: row.line }));
  if (options.header === false) return undefined;
  if (options.header) return sample.shift() && rows[0];

  const isText = (cells: string[]) =>
    !cells.some(isNumeric) && !cells.every((cell) => MISSING.test(cell) || DATA_LIKE.test(cell));
  // pandas numbers unnamed columns from 0, after an empty cell above the row labels.
  const isNumbering = (cells: string[]) =>
    cells.length > 1 && cells.every((cell, at) => cell === (at ? `${at - 1}` : ""));
  const usualWidth = filledWidth(rows.findLast(({ cells }) => filledWidth(cells) > 0)?.cells ?? []);
  const isTitle = (cells: string[]) =>
    filledWidth(cells) !== usualWidth &&
    /^\p{L}/u.test(cells[0]) &&
    !isNumeric(cells[0]) &&
    !MISSING.test(cells[0]) &&
    !options.columns;
  let first = rows.findIndex(
    ({ cells }) => !(isText(cells) || isNumbering(cells) || isTitle(cells) || filledWidth(cells) === 0),
  );
  if (first < 0) {
    if (rows.length > 1)
      dialect.fail(rows[1].line, `found no numbers in ${excerpt(sample[1].text)} or the rows around it`);
    first = rows.length;
  }
  while (options.missing !== undefined && first > 0 && filledWidth(rows[first - 1].cells) === 0) first--;
  const above = rows.slice(0, first).filter(({ cells }) => filledWidth(cells) > 0);
  sample.splice(0, first);
  if (sample.length === 0) return above[0];
  const data = rows[first].cells;
  // R's write.table puts no cell above its row labels, which it quotes.
  const last = above.at(-1);
  if (last?.cells.length === data.length - 1 && /^"[^"]*"[^"]*$/.test(sample[0].text)) last.cells.unshift("");
  const header = above.findLast(
    ({ cells }) => filledWidth(cells) >= filledWidth(data) && filledWidth(cells) <= data.length,
  );
  const wholePairs = rows.slice(first).every(({ cells }) => cells.length <= 2 && /^-?\d+(,\d+)?$/.test(cells.join()));
  if (!header && above.at(-1)?.cells.length === 1 && wholePairs && dialect.delimiter === "," && !options.delimiter) {
    const remedy = 'Say which, with { delimiter: "," } or { delimiter: ";" }';
    dialect.fail(sample[0].line, `${excerpt(sample[0].text)} could be two columns or a decimal comma. ${remedy}`);
  }
  return header;
}

function findLayout(dialect: Dialect, sample: Row[], options: CsvOptions): Layout {
  if (sample.length === 0) dialect.fail(undefined, "the file holds no rows");
  const header = takeHeader(dialect, sample, options);
  const first = sample.length > 0 ? dialect.cells(sample[0]) : [];
  const width = header ? filledWidth(header.cells) : options.missing === undefined ? filledWidth(first) : first.length;
  const names = header?.cells.slice(0, width) ?? [];
  const chosen = options.columns?.map((column) => {
    const index = typeof column === "number" ? column : names.indexOf(column);
    if (Number.isInteger(index) && index >= 0 && index < width) return index;
    const present = header ? names.map(excerpt).join(", ") : `0 to ${width - 1}, without a header`;
    return dialect.fail(header?.line, `there is no column ${JSON.stringify(column)}. The columns are ${present}`);
  });
  // pandas and R write row labels in a first column that has no name.
  const labels = names[0] === "" ? 1 : 0;
  return { header, width, chosen: chosen ?? Array.from({ length: width - labels }, (_, at) => at + labels) };
}

/** Streams the cells row by row. The size is known only at the end. */
export async function scanCsv(
  input: Input,
  options: CsvOptions,
  visit: EntryVisitor,
): Promise<{ info: MatrixInfo; layout: Layout }> {
  let layout!: Layout;
  let rows = 0;
  await scanDelimited(input, options, (dialect, sample) => {
    layout = findLayout(dialect, sample, options);
    const { width, chosen, header } = layout;
    const numbers = new Float64Array(width);
    const mostRows = Math.min(limits.dimension, limits.entries / chosen.length);

    function readCell(cell: string, column: number, line: number): number {
      const value = dialect.marks.parse(cell, line) ?? (MISSING.test(cell) ? options.missing : undefined);
      if (value !== undefined) return value;
      const where = `column ${column + 1}${header ? ` (${excerpt(header.cells[column])})` : ""}`;
      if (MISSING.test(cell))
        dialect.fail(line, `${where} has no value. To accept that, give one, as in { missing: NaN }`);
      const remedy =
        rows === 0 && !header
          ? "If this row is a header, give { header: true }"
          : "To leave out a column of text, give `columns`";
      return dialect.fail(line, `${excerpt(cell)} in ${where} is not a number. ${remedy}`);
    }
    return (text, line) => {
      if (dialect.numbers(text, numbers) !== width) {
        const cells = dialect.cells({ text, line });
        if (filledWidth(cells) === 0 && options.missing === undefined) return;
        if (cells.length < width || filledWidth(cells) > width) {
          const found = `${counted(filledWidth(cells), "cell")} in ${excerpt(text)}`;
          dialect.fail(line, `found ${found}, but the rows above have ${width}`);
        }
        for (const column of chosen) numbers[column] = readCell(cells[column], column, line);
      }
      if (rows + 1 > mostRows)
        dialect.fail(line, `the table is past the limit of ${Math.floor(mostRows)} rows this wide`);
      for (let col = 0; col < chosen.length; col++) visit(rows, col, numbers[chosen[col]]);
      rows++;
    };
  });
  return { info: denseInfo("csv", rows, layout.chosen.length), layout };
}

/** A whole table, and where its header is. */
export async function collectCsv(input: Input, options: CsvOptions): Promise<{ matrix: DenseMatrix; layout: Layout }> {
  const cells = new NumberList();
  const { info, layout } = await scanCsv(input, options, (_row, _col, value) => cells.push(value));
  if (info.rows === 0 && !options.header) {
    throw new FileError(
      input.name,
      layout.header?.line,
      "found text but no numbers. For a table with no rows, give { header: true }",
    );
  }
  return { matrix: new DenseMatrix(info.cols, info.rows, cells.view()).transpose(), layout };
}

/** Reads a table of numbers, with the names of its columns. */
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
export async function writeCsv(target: Target, matrix: Matrix | Vector, options: CsvWriteOptions): Promise<void> {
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
  const cells = matrix.isSparse ? matrix.toCSR() : matrix.toDense();
  function* lines(): Generator<string> {
    if (names) yield names.map((name) => textCell(name, delimiter)).join(delimiter);
    for (let row = 0; row < rows; row++) yield Array.from(cells.row(row).data, format).join(delimiter);
  }
  await writeLines(target, lines());
}
