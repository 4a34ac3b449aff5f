/** Reads graphs written as one edge to a line: two nodes, and perhaps a weight. */
import { extensionOf, type Input, type Source, withInput } from "./bytes.js";
import { isNumeric } from "./decimal-marks.js";
import { type DelimitedOptions, type Dialect, nameIn, type Row, scanDelimited } from "./delimited.js";
import { counted, excerpt, FileError } from "./errors.js";
import type { EdgeList } from "./graph.js";
import { limits } from "./limits.js";
import { isMatrixMarket, scanMatrixMarket } from "./matrix-market.js";
import { NumberList } from "./scan.js";

export interface EdgeListOptions extends DelimitedOptions {
  /** Whether nodes are names or whole numbers. By default, as most of the first rows are. */
  names?: boolean;
  /** Whether the third column holds weights. By default it does, if it is there. Later columns are passed over. */
  weights?: boolean;
}

const HEADER_WORD =
  /^(source|target|src|dst|dest|destination|from|to|start|end|head|tail|node|vertex|id)[ _]?(node)?[ _]?(id|[12ab])?$/i;
/** The comment in which SNAP's files state their size. */
const EDGE_COUNT = /\bNodes:\s*\d+\s+Edges:\s*(\d+)/i;
/** Ids are looked up in a table while they span at most this many times their number. */
const TABLE_SPREAD = 4;

/** The filled cells of a row. NetworkX writes attributes as a Python dictionary, of which the weight is kept. */
function cellsOf(dialect: Dialect, { text, line }: Row): string[] {
  const brace = text.trimEnd().endsWith("}") ? text.search(/\{('|\})/) : -1;
  const cells = dialect.cells({ text: brace < 0 ? text : text.slice(0, brace), line });
  const weight = brace < 0 ? undefined : /'weight':\s*(?:np\.\w+\()?([^,})]+)/.exec(text)?.[1];
  while (cells.at(-1) === "") cells.pop();
  const filled = dialect.delimiter === "\t" ? cells.filter((cell) => cell !== "") : cells;
  return weight === undefined ? filled : [...filled, weight];
}

/** Takes the title and header off the first rows, and tells whether the nodes are names. */
function takeHeader(dialect: Dialect, sample: Row[], options: EdgeListOptions): boolean {
  if (options.header) sample.shift();
  const rows = sample.map((row) => cellsOf(dialect, row));
  const isHeader = (cells: string[]) => cells.length > 1 && HEADER_WORD.test(cells[0]) && HEADER_WORD.test(cells[1]);
  const later = rows.slice(rows.length >> 1);
  const numbered = later.filter((cells) => cells.slice(0, 2).every(isNumeric));
  const names = options.names ?? 2 * numbered.length < later.length;
  if (options.header !== undefined) return names;
  const weighted = later.length > 0 && later.every((cells) => cells.length > 2 && isNumeric(cells[2]));
  const isData = (cells: string[]) =>
    cells.length > 0 &&
    (isNumeric(cells[0]) || /^\d/.test(cells[0]) || (cells.length === later[0].length && isNumeric(cells[1] ?? "")));
  const headerAt = rows
    .slice(0, 4)
    .findIndex(
      (cells) =>
        isHeader(cells) || (weighted && cells.length > 2 && /^\p{L}+$/u.test(cells[2]) && !isNumeric(cells[2])),
    );
  sample.splice(0, names ? headerAt + 1 : Math.max(0, rows.findIndex(isData)));
  return names;
}

/** Numbers the ids from 0 in ascending order. `ends` holds the two ids of each edge. */
function renumber(ends: Float64Array): { nodes: number[]; indexOf: (id: number) => number } {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < ends.length; at++) {
    least = Math.min(least, ends[at]);
    most = Math.max(most, ends[at]);
  }
  const nodes: number[] = [];
  if (ends.length > 0 && most - least < TABLE_SPREAD * ends.length) {
    const table = new Int32Array(most - least + 1);
    for (let at = 0; at < ends.length; at++) table[ends[at] - least] = 1;
    for (let at = 0; at < table.length; at++) if (table[at]) table[at] = nodes.push(least + at) - 1;
    return { nodes, indexOf: (id) => table[id - least] };
  }
  for (const id of ends.toSorted()) if (id !== nodes[nodes.length - 1]) nodes.push(id);
  function indexOf(id: number): number {
    let low = 0;
    for (let high = nodes.length - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if (nodes[middle] < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }
  return { nodes, indexOf };
}

function assemble(
  nodes: EdgeList["nodes"],
  ends: Float64Array,
  weights?: NumberList,
  indexOf = (id: number) => id,
): EdgeList {
  const sources = new Int32Array(ends.length / 2);
  const targets = new Int32Array(ends.length / 2);
  for (let edge = 0; edge < sources.length; edge++) {
    sources[edge] = indexOf(ends[2 * edge]);
    targets[edge] = indexOf(ends[2 * edge + 1]);
  }
  return { nodes, sources, targets, ...(weights && { weights: weights.view().slice() }) };
}

async function fromMatrixMarket(input: Input, options: EdgeListOptions): Promise<EdgeList> {
  const ends = new NumberList();
  let weights: NumberList | undefined;
  const { rows } = await scanMatrixMarket(input, options, ({ rows, cols, field }) => {
    if (rows !== cols)
      throw new FileError(input.name, undefined, `a graph's matrix is square, but this is ${rows}x${cols}`);
    if (options.weights ?? field !== "pattern") weights = new NumberList();
    return (row, col, value) => {
      if (value === 0) return;
      ends.push(row);
      ends.push(col);
      weights?.push(value);
    };
  });
  return assemble(
    Array.from({ length: rows }, (_, at) => at + 1),
    ends.view(),
    weights,
  );
}

async function fromLines(input: Input, options: EdgeListOptions): Promise<EdgeList> {
  const ends = new NumberList();
  let weights: NumberList | undefined;
  let named: Map<string, number> | undefined;
  let claim: { edges: number; line: number } | undefined;

  function open(dialect: Dialect, sample: Row[]): (text: string, line: number) => void {
    if (takeHeader(dialect, sample, options)) named = new Map();
    const width = Math.max(options.weights ? 3 : 2, sample.length > 0 ? cellsOf(dialect, sample[0]).length : 0);
    if (options.weights ?? width > 2) weights = new NumberList();
    const numbers = new Float64Array(width);

    function readNode(cell: string, line: number): number {
      if (cell === "") dialect.fail(line, "a node is missing");
      if (named) {
        const name = nameIn(cell, input.name, line);
        return named.get(name) ?? named.set(name, named.size).size - 1;
      }
      const id = dialect.marks.parse(cell, line) ?? NaN;
      if (Number.isSafeInteger(id)) return id;
      dialect.fail(line, `the node ${excerpt(cell)} is not a whole number below 2^53. For names, give { names: true }`);
    }
    return (text, line) => {
      const plain = !named && dialect.numbers(text, numbers) === width;
      if (!(plain && Number.isSafeInteger(numbers[0]) && Number.isSafeInteger(numbers[1]))) {
        const cells = cellsOf(dialect, { text, line });
        if (cells.length === 0) return;
        if (options.weights === false ? cells.length < 2 : cells.length !== width) {
          const expected = width === 2 ? "two nodes" : `${width} cells, two nodes and a weight first`;
          dialect.fail(line, `expected ${expected}, but found ${counted(cells.length, "cell")} in ${excerpt(text)}`);
        }
        numbers[0] = readNode(cells[0], line);
        numbers[1] = readNode(cells[1], line);
        if (weights) numbers[2] = dialect.marks.parse(cells[2], line) ?? NaN;
      }
      if (weights && !Number.isFinite(numbers[2])) {
        dialect.fail(
          line,
          `the weight in ${excerpt(text)} is not a finite number. To pass over it, give { weights: false }`,
        );
      }
      if (ends.length === 2 * limits.entries)
        dialect.fail(line, `the file is past the limit of ${limits.entries} edges`);
      ends.push(numbers[0] + 0);
      ends.push(numbers[1] + 0);
      weights?.push(numbers[2]);
    };
  }
  await scanDelimited(input, options, open, (text, line) => {
    const count = EDGE_COUNT.exec(text);
    if (count) claim ??= { edges: Number(count[1]), line };
  });

  const edges = ends.length / 2;
  if (claim && edges < claim.edges) {
    const problem = `the comment claims ${claim.edges} edges and the file has ${edges}, so it is truncated`;
    throw new FileError(input.name, claim.line, `${problem}. If that is intended, remove the comment`);
  }
  if (edges === 0 && !claim) throw new FileError(input.name, undefined, "the file holds no edges");
  if (named) return assemble([...named.keys()], ends.view(), weights);
  const { nodes, indexOf } = renumber(ends.view());
  return assemble(nodes, ends.view(), weights, indexOf);
}

/**
 * Reads a graph from an edge list, or from a square Matrix Market file. There, the nodes are 1 to n, and each entry
 * (i, j) other than zero is an edge from i to j.
 */
export function readEdgeList(source: Source, options: EdgeListOptions = {}): Promise<EdgeList> {
  return withInput(source, (input) => {
    const isMatrix = isMatrixMarket(input, options) || extensionOf(input.name) === "mtx";
    return isMatrix ? fromMatrixMarket(input, options) : fromLines(input, options);
  });
}
