/** Streams graphs written as one edge to a line: two nodes, and perhaps a weight. */
import { checkOptions } from "../common/checks.js";
import { extensionOf, type Input, type Source, withInput } from "./bytes.js";
import { type Dialect, nameIn, type Row, scanDelimited } from "./delimited.js";
import { cellsOf, type EdgeListOptions, findColumns } from "./edge-columns.js";
import { counted, excerpt, FileError } from "./errors.js";
import { checkNodes, limits } from "./limits.js";
import { isMatrixMarket, scanMatrixMarket } from "./matrix-market.js";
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
  /** For a Matrix Market file, the number of nodes, which may have no edges. */
  nodes?: number;
}

async function scanEntries(input: Input, options: EdgeListOptions, visit: EdgeVisitor): Promise<EdgeListInfo> {
  const info: EdgeListInfo = { edges: 0, weighted: false };
  await scanMatrixMarket(input, options, ({ rows, cols, field }) => {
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

async function scanLines(input: Input, options: EdgeListOptions, visit: EdgeVisitor): Promise<EdgeListInfo> {
  const info: EdgeListInfo = { edges: 0, weighted: false };
  let claim: { edges: number; line: number } | undefined;

  function open(dialect: Dialect, sample: Row[]): (text: string, line: number) => void {
    const { named, width, source, target, weight } = findColumns(dialect, sample, options);
    info.weighted = weight >= 0;
    const least = Math.max(source, target, weight) + 1;
    const numbers = new Float64Array(width);

    function readNode(cell: string, line: number): number | string {
      if (cell === "") dialect.fail(line, "a node is missing");
      if (named) return nameIn(cell, input.name, line);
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
    return (text, line) => {
      const plain = !named && dialect.numbers(text, numbers) === width;
      if (plain && Number.isSafeInteger(numbers[source]) && Number.isSafeInteger(numbers[target])) {
        take(numbers[source] + 0, numbers[target] + 0, text, line);
        return;
      }
      const cells = cellsOf(dialect, { text, line });
      if (cells.length === 0) return;
      if (cells.length < least || (cells.length > width && options.weights !== false)) {
        const expected = width === 2 ? "two nodes" : `${width} cells`;
        const remedy = width === 2 && cells.length > 2 ? `. ${NO_WEIGHTS}` : "";
        dialect.fail(
          line,
          `expected ${expected}, but found ${counted(cells.length, "cell")} in ${excerpt(text)}${remedy}`,
        );
      }
      if (weight >= 0) numbers[weight] = dialect.marks.parse(cells[weight], line) ?? NaN;
      take(readNode(cells[source], line), readNode(cells[target], line), text, line);
    };
  }
  await scanDelimited(input, options, open, (text, line) => {
    const count = EDGE_COUNT.exec(text);
    if (count) claim ??= { edges: Number(count[1]), line };
  });

  if (claim && info.edges < claim.edges) {
    const problem = `the comment claims ${claim.edges} edges and the file has ${info.edges}, so it is truncated`;
    throw new FileError(input.name, claim.line, `${problem}. If that is intended, remove the comment`);
  }
  if (info.edges === 0 && !claim) throw new FileError(input.name, undefined, "the file holds no edges");
  return info;
}

/** Streams the edges that `readEdgeList` reads, in the file's order, and keeps none. */
export async function scanEdgeList(
  source: Source,
  visit: EdgeVisitor,
  options: EdgeListOptions = {},
): Promise<EdgeListInfo> {
  checkOptions("scanEdgeList", options, EDGES);
  return withInput(source, (input) => {
    const isMatrix = isMatrixMarket(input, options) || extensionOf(input.name) === "mtx";
    return (isMatrix ? scanEntries : scanLines)(input, options, visit);
  });
}
