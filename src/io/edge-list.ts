/** Streams graphs written as one edge to a line: two nodes, and perhaps a weight. */
import { checkOptions } from "../common/checks.js";
import type { Input, Source } from "./bytes.js";
import { isNumeric } from "./decimal-marks.js";
import {
  COMMENT_REMEDY,
  type Dialect,
  filledWidth,
  nameIn,
  type RowReader,
  type Sample,
  scanDelimited,
  TRAILING_COMMENT,
} from "./delimited.js";
import { cellsOf, type EdgeListOptions, findColumns, isHeader } from "./edge-columns.js";
import { counted, excerpt, FileError } from "./errors.js";
import { type MatrixFile, withMatrixFile } from "./formats.js";
import { checkNodes, limits } from "./limits.js";
import { EDGES } from "./options.js";

const NO_WEIGHTS = "To pass over weights, give { weights: false }";
/** The comment in which SNAP's files state their size. */
const EDGE_COUNT = /\bNodes:\s*\d+\s+Edges:\s*(\d+)/i;

/** Gets an edge's ends, as the file's own ids, and its weight if it has one. */
export type EdgeVisitor = (source: number | string, target: number | string, weight: number | undefined) => void;

/** What a file of edges holds. */
export interface EdgeListInfo {
  edges: number;
  weighted: boolean;
  /** For a matrix, the number of nodes, which may have no edges. */
  nodes?: number;
}

async function scanEntries(input: MatrixFile, options: EdgeListOptions, visit: EdgeVisitor): Promise<EdgeListInfo> {
  const info: EdgeListInfo = { edges: 0, weighted: false };
  await input.scan(({ rows, cols, field }) => {
    if (rows !== cols)
      throw new FileError(input.name, undefined, `a graph's matrix is square, but this is ${rows}x${cols}`);
    checkNodes(input.name, rows, limits.nodes);
    info.nodes = rows;
    info.weighted = options.weights ?? field !== "pattern";
    return (row, col, value) => {
      if (value === 0) return;
      if (info.weighted && !Number.isFinite(value))
        throw new FileError(input.name, undefined, `the weight at (${row + 1}, ${col + 1}) is ${value}. ${NO_WEIGHTS}`);
      info.edges++;
      visit(row + 1, col + 1, info.weighted ? value : undefined);
    };
  });
  return info;
}

/** Gives names that differ only in Unicode normalisation, such as é in one character or two, their first spelling. */
function firstSpellings(): (name: string) => string {
  const spellings = new Map<string, string>();
  const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text);
  return (name) => {
    if (isAscii(name)) return name;
    const key = name.normalize();
    if (isAscii(key)) return key;
    if (!spellings.has(key) && spellings.size < limits.namedNodes)
      spellings.set(structuredClone(key), structuredClone(name));
    return spellings.get(key) ?? key;
  };
}

async function scanLines(input: Input, options: EdgeListOptions, visit: EdgeVisitor): Promise<EdgeListInfo> {
  const info: EdgeListInfo = { edges: 0, weighted: false };
  let claim: { edges: number; line: number } | undefined;

  function open(dialect: Dialect, sample: Sample): RowReader {
    const { named, width, source, target, weight, headerLine } = findColumns(dialect, sample, options);
    info.weighted = weight >= 0;
    const least = Math.max(source, target, weight) + 1;
    const numbers = new Float64Array(width);
    const spelling = firstSpellings();

    function readNode(cell: string, line: number): number | string {
      if (cell === "") dialect.fail(line, "a node is missing");
      if (named) return spelling(nameIn(cell, input.name, line));
      const id = dialect.marks.parseWhole(cell, line);
      if (id !== undefined) return id;
      const problem = `the node ${excerpt(cell)} is not a whole number below 2^53`;
      return dialect.fail(line, `${problem}. For names, give { names: true }`);
    }
    function take(from: number | string, to: number | string, text: string, line: number): void {
      if (weight >= 0 && !Number.isFinite(numbers[weight]))
        dialect.fail(line, `the weight in ${excerpt(text)} is not a finite number. ${NO_WEIGHTS}`);
      if (++info.edges > limits.entries) dialect.fail(line, `the file is past the limit of ${limits.entries} edges`);
      visit(from, to, weight >= 0 ? numbers[weight] : undefined);
    }
    function aside(text: string, line: number): void {
      const count = EDGE_COUNT.exec(text);
      if (count) claim ??= { edges: Number(count[1]), line };
      // No name is a bare mark, or a mark and then a blank.
      if (count || line <= headerLine || /^\s*((#+|%+|\/\/)(\s|$)|$)/.test(text)) return;
      if (!named && (source === 0 || target === 0)) return;
      const cells = dialect.cellsIfData(text);
      if (filledWidth(cells) < least || filledWidth(cells) > width || (weight >= 0 && !isNumeric(cells[weight])))
        return;
      if (isHeader(cells.with(0, cells[0].replace(/^\W+/, "")))) return;
      dialect.doubts.add(line, `${excerpt(text)} was passed over as a comment, but could be an edge`, COMMENT_REMEDY);
    }
    function row(text: string, line: number): void {
      const plain = !named && dialect.numbers(text, numbers) === width;
      if (plain && Number.isSafeInteger(numbers[source]) && Number.isSafeInteger(numbers[target])) {
        take(numbers[source] + 0, numbers[target] + 0, text, line);
        return;
      }
      const cells = cellsOf(dialect, { text, line }, least);
      if (cells.length === 0) return;
      if (cells.length < least || (cells.length > width && options.weights !== false)) {
        const expected = width === 2 ? "two nodes" : `${width} cells`;
        const remedy = width === 2 && cells.length > 2 ? `. ${NO_WEIGHTS}` : "";
        dialect.fail(
          line,
          `expected ${expected}, but found ${counted(cells.length, "cell")} in ${excerpt(text)}${remedy}`,
        );
      }
      const endsInName = named && dialect.delimiter !== " " && Math.max(source, target) === cells.length - 1;
      if (endsInName && options.comments === undefined && TRAILING_COMMENT.test(text) && !cells.join().includes("#")) {
        const problem = `the end of ${excerpt(text)} was passed over as a comment, but could be part of a name`;
        dialect.doubts.add(line, problem, COMMENT_REMEDY);
      }
      if (weight >= 0) numbers[weight] = dialect.marks.parse(cells[weight], line) ?? NaN;
      take(readNode(cells[source], line), readNode(cells[target], line), text, line);
    }
    return { row, aside };
  }
  await scanDelimited(input, options, open);

  if (claim && info.edges < claim.edges) {
    const problem = `the comment claims ${claim.edges} edges and the file has ${info.edges}, so it is truncated`;
    throw new FileError(input.name, claim.line, `${problem}. If that is intended, remove the comment`);
  }
  if (info.edges === 0 && !claim) throw new FileError(input.name, undefined, "the file holds no edges");
  return info;
}

/** `scanEdgeList`, with `pause` awaited between the chunks of the file. */
export function scanEdges(
  source: Source,
  options: EdgeListOptions,
  visit: EdgeVisitor,
  pause?: () => Promise<void>,
): Promise<EdgeListInfo> {
  const read = (file: MatrixFile): Promise<EdgeListInfo> =>
    file.format === "csv" ? scanLines(file.input as Input, options, visit) : scanEntries(file, options, visit);
  return withMatrixFile(source, options, read, pause);
}

/**
 * Streams the edges that `readEdgeList` reads, in the file's order, and keeps none.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param visit Gets each edge.
 * @param options Whatever the file itself does not show.
 * @throws `FileError`, with the line, if the file can't be read or a line is no edge.
 */
export async function scanEdgeList(
  source: Source,
  visit: EdgeVisitor,
  options: EdgeListOptions = {},
): Promise<EdgeListInfo> {
  checkOptions("scanEdgeList", options, EDGES);
  return scanEdges(source, options, visit);
}
