/** Finds from the first rows of an edge list where its nodes and weights are. */
import { isPlaceholder, type SplitRow, titleEvidence } from "./csv-header.js";
import { isNumeric } from "./decimal-marks.js";
import { type DelimitedOptions, type Dialect, filledWidth, type Row, type Sample } from "./delimited.js";
import { excerpt } from "./errors.js";

/** How to read an edge list. */
export interface EdgeListOptions extends DelimitedOptions {
  /** Whether nodes are names or whole numbers. By default, as most of the first rows are. */
  names?: boolean;
  /** Whether there are weights: in the column that the header calls so, or else the third. By default, as the file shows. */
  weights?: boolean;
}

/** Columns count from 0. */
export interface EdgeColumns {
  named: boolean;
  width: number;
  source: number;
  target: number;
  /** -1 without weights. */
  weight: number;
  /** The line of the header, or 0. */
  headerLine: number;
}

const nodeWord = (words: string) => new RegExp(`^(${words})[ _]?(node|vertex)?[ _]?(id)?$`, "i");
const SOURCE = nodeWord("source|src|from|origin|(node|vertex|id)[ _]?[1a]");
const TARGET = nodeWord("target|dst|dest|destination|to|(node|vertex|id)[ _]?[2b]");
/** Words that mark a header but tell no direction. */
const EITHER = nodeWord("head|tail|node|vertex|id");
const WEIGHT = /^(edge[ _]?)?(weight|value|cost|w)s?$/i;
/** A header is looked for among so many rows. */
const HEADER_ROWS = 6;

/** The filled cells of a row. NetworkX writes attributes as a Python dictionary, of which the weight is kept. */
export function cellsOf(dialect: Dialect, { text, line }: Row, width = 0): string[] {
  const brace = text.trimEnd().endsWith("}") ? text.search(/\{('|\})/) : -1;
  const cells = dialect.cells({ text: brace < 0 ? text : text.slice(0, brace), line }, width);
  const weight = brace < 0 ? undefined : /'weight':\s*(?:np\.\w+\()?([^,})]+)/.exec(text)?.[1];
  const filled = cells.slice(0, filledWidth(cells));
  // People line up two or three columns with runs of tabs.
  const packed = dialect.delimiter === "\t" ? filled.filter((cell) => cell !== "") : filled;
  return [...(packed.length <= 3 ? packed : filled), ...(weight === undefined ? [] : [weight])];
}

const indexOf = (cells: string[], word: RegExp) => cells.findIndex((cell) => word.test(cell));

export function isHeader(cells: string[]): boolean {
  if (indexOf(cells, SOURCE) >= 0 && indexOf(cells, TARGET) >= 0) return true;
  return cells.length > 1 && EITHER.test(cells[0]) && EITHER.test(cells[1]);
}

/** The number of rows of text above the data, where no row has the usual words of a header. */
function countTitles(rows: string[][], later: string[][], named: boolean): number {
  if (!named) {
    const isData = (cells: string[]) =>
      /^[+-]?\d/.test(cells[0]) ||
      isNumeric(cells[0]) ||
      (cells.length === later[0].length && isNumeric(cells[1] ?? ""));
    return Math.max(0, rows.findIndex(isData));
  }
  // Among names, a header shows only by a word above the weights.
  if (!later.every((cells) => isNumeric(cells[2] ?? ""))) return 0;
  const at = rows.slice(0, HEADER_ROWS).findIndex(([, , third = ""]) => /^\p{L}+$/u.test(third) || isNumeric(third));
  return at < 0 || isNumeric(rows[at][2]) || isPlaceholder(rows[at][2]) ? 0 : at + 1;
}

/** The comment that holds the header, if the options ask for a header and the first row is an edge. */
function commentedHeader(dialect: Dialect, sample: Sample, first: string[], options: EdgeListOptions) {
  const comment = dialect.commentAbove(sample);
  if (options.header === "comment") return comment;
  if (comment?.cells.length !== first.length || options.comments !== undefined || isHeader(first)) return undefined;
  const { cells, line, text } = comment;
  if (options.header === undefined) {
    const [source, target] = [indexOf(cells, SOURCE), indexOf(cells, TARGET)];
    if (source >= 0 && target >= 0 && (source !== 0 || target !== 1)) {
      const problem = `the first two columns were read as source and target, but the comment ${excerpt(text)} orders them otherwise`;
      dialect.doubts.add(line, problem, 'Say which, with { header: "comment" } or { comments: true }');
    }
    return undefined;
  }
  if (!options.header) return undefined;
  // pandas names columns 0, 1 and 2 if they have no names.
  const isNumbering = first.every((cell, column) => cell === `${column}`);
  if (isHeader(cells) || (first.some(isNumeric) && !isNumbering)) return comment;
  const problem = `${excerpt(sample.rows[0].text)} was taken as the header, but is an edge if the header is the comment above it`;
  dialect.doubts.add(sample.rows[0].line, problem, 'Say which, with { header: "comment" } or { comments: true }');
  return undefined;
}

/** Warns of the rows that were taken for titles and have the form of an edge. The last of `taken` is the header. */
function doubtTitles(dialect: Dialect, taken: SplitRow[], { named, width, source, target, weight }: EdgeColumns): void {
  const header = taken[taken.length - 1];
  for (const title of taken.slice(0, -1)) {
    const { cells } = title;
    if (cells.length !== width || (weight >= 0 && !isNumeric(cells[weight]) && isHeader(header.cells))) continue;
    const isNumbered = isNumeric(cells[source]) && isNumeric(cells[target]);
    if (!named && !isNumbered && (isHeader(header.cells) || titleEvidence(dialect, title, header) === "sure")) continue;
    const problem = `${excerpt(title.text)} and ${excerpt(header.text)} were taken as a title and a header, but could be edges`;
    dialect.doubts.add(title.line, problem, "Say which, with { header: false }, or list the title's line in `skip`");
  }
}

/** Also takes the title, the header and empty rows off `sample.rows`. */
export function findColumns(dialect: Dialect, sample: Sample, options: EdgeListOptions): EdgeColumns {
  sample.rows = sample.rows.filter((row) => cellsOf(dialect, row).length > 0);
  const rows = sample.rows.map((row) => cellsOf(dialect, row, 2));
  const comment = rows.length > 0 ? commentedHeader(dialect, sample, rows[0], options) : undefined;
  if (comment) {
    rows.unshift(comment.cells);
    sample.rows.unshift(comment);
  }
  const at = options.header === undefined ? rows.slice(0, HEADER_ROWS).findIndex(isHeader) : options.header ? 0 : -1;
  const header = rows[at] ?? [];
  const directed = indexOf(header, SOURCE) >= 0 && indexOf(header, TARGET) >= 0;
  const [source, target] = directed ? [indexOf(header, SOURCE), indexOf(header, TARGET)] : [0, 1];

  const later = rows.slice((rows.length + at + 1) >> 1);
  const numbered = later.filter((cells) => isNumeric(cells[source] ?? "") && isNumeric(cells[target] ?? "0"));
  const named = options.names ?? 2 * numbered.length < later.length;
  const above = at >= 0 || options.header === false ? at + 1 : countTitles(rows, later, named);
  const taken = sample.rows.splice(0, above).map((row, index) => ({ ...row, cells: rows[index] }));

  const width = Math.max(options.weights ? 3 : 2, header.length, rows[above]?.length ?? 0);
  const spare = [0, 1, 2].find((column) => column !== source && column !== target) as number;
  const called = header.findIndex((cell, column) => column !== source && column !== target && WEIGHT.test(cell));
  // Under a header, another column is a remark unless it holds numbers.
  const shown = called >= 0 || (width > 2 && (at < 0 || later.some((cells) => isNumeric(cells[spare] ?? ""))));
  const weight = (options.weights ?? shown) ? (called >= 0 ? called : spare) : -1;
  const columns = { named, width, source, target, weight, headerLine: taken.at(-1)?.line ?? 0 };
  doubtTitles(dialect, taken, columns);
  return columns;
}
