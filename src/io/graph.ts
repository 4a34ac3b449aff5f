/** A graph as a list of edges: reading it, its matrix, and writing it. */
import { checkOptions } from "../common/checks.js";
import { SparseCSR } from "../gml/index.js";
import { extensionOf, nameOf, type Source, type Target, writeLines } from "./bytes.js";
import { checkDelimiter, textCell } from "./delimited.js";
import type { EdgeListOptions } from "./edge-columns.js";
import { type EdgeVisitor, scanEdgeList } from "./edge-list.js";
import { checkNodes, limits } from "./limits.js";
import { formatNumber } from "./numbers.js";
import { EDGES } from "./options.js";
import { NumberList } from "./scan.js";

/** Edge `k` goes from `nodes[sources[k]]` to `nodes[targets[k]]`. Repeated edges and self-loops are kept. */
export interface EdgeList {
  /** The file's own ids: whole numbers in ascending order, or names in order of appearance. */
  nodes: number[] | string[];
  sources: Int32Array;
  targets: Int32Array;
  weights?: Float64Array;
}

/** Ids are looked up in a table while they span at most this many times their number. */
const TABLE_SPREAD = 4;

/** Numbers the ids from 0 in ascending order. `ends` holds the two ids of each edge. */
function renumber(file: string, ends: Float64Array): { nodes: number[]; indexOf: (id: number) => number } {
  let least = Infinity;
  let most = -Infinity;
  for (let at = 0; at < ends.length; at++) {
    least = Math.min(least, ends[at]);
    most = Math.max(most, ends[at]);
  }
  const nodes: number[] = [];
  function add(id: number): number {
    checkNodes(file, nodes.length + 1, limits.nodes);
    return nodes.push(id) - 1;
  }
  if (ends.length > 0 && most - least < TABLE_SPREAD * ends.length) {
    const table = new Int32Array(most - least + 1);
    for (let at = 0; at < ends.length; at++) table[ends[at] - least] = 1;
    for (let at = 0; at < table.length; at++) if (table[at]) table[at] = add(least + at);
    return { nodes, indexOf: (id) => table[id - least] };
  }
  for (const id of ends.toSorted()) if (id !== nodes[nodes.length - 1]) add(id);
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

/**
 * Reads a graph from an edge list, or from a square Matrix Market file. There, the nodes are 1 to n, and each entry
 * (i, j) other than zero is an edge from i to j.
 */
export async function readEdgeList(source: Source, options: EdgeListOptions = {}): Promise<EdgeList> {
  checkOptions("readEdgeList", options, EDGES);
  const file = nameOf(source);
  const [ends, weights] = [new NumberList(), new NumberList()];
  const names = new Map<string, number>();
  function numberOf(id: number | string): number {
    if (typeof id === "number") return id;
    const known = names.get(id);
    if (known !== undefined) return known;
    checkNodes(file, names.size + 1, limits.namedNodes);
    return names.set(id, names.size).size - 1;
  }
  const visit: EdgeVisitor = (from, to, weight) => {
    ends.push(numberOf(from));
    ends.push(numberOf(to));
    if (weight !== undefined) weights.push(weight);
  };
  const info = await scanEdgeList(source, visit, options);

  const ids = ends.view();
  const { nodes, indexOf } =
    info.nodes !== undefined
      ? { nodes: Array.from({ length: info.nodes }, (_, at) => at + 1), indexOf: (id: number) => id - 1 }
      : names.size > 0
        ? { nodes: [...names.keys()], indexOf: (index: number) => index }
        : renumber(file, ids);
  const [sources, targets] = [new Int32Array(info.edges), new Int32Array(info.edges)];
  for (let edge = 0; edge < info.edges; edge++) {
    sources[edge] = indexOf(ids[2 * edge]);
    targets[edge] = indexOf(ids[2 * edge + 1]);
  }
  return { nodes, sources, targets, ...(info.weighted && { weights: weights.view().slice() }) };
}

function checkEdges({ nodes, sources, targets, weights }: EdgeList): void {
  if (sources.length !== targets.length || (weights && weights.length !== sources.length)) {
    throw new RangeError(
      `Got ${sources.length} sources, ${targets.length} targets and ${weights?.length ?? "no"} weights`,
    );
  }
  for (const ends of [sources, targets]) {
    const stray = ends.find((index) => nodes[index] === undefined);
    if (stray !== undefined)
      throw new RangeError(`An edge ends at index ${stray}, but there are ${nodes.length} nodes`);
  }
}

/**
 * The matrix with an entry (i, j) for each edge from node i to node j. Entries are 1, unless `weighted` asks for the
 * sum of the edges' weights (1 each if there are none). `undirected` adds the reverse of each edge.
 */
export function adjacencyMatrix(
  edges: EdgeList,
  options: { weighted?: boolean; undirected?: boolean } = {},
): SparseCSR {
  checkOptions("adjacencyMatrix", options, ["weighted", "undirected"]);
  checkEdges(edges);
  const { nodes, sources, targets, weights } = edges;
  const builder = SparseCSR.builder(nodes.length, nodes.length);
  for (let edge = 0; edge < sources.length; edge++) {
    const weight = weights ? weights[edge] : 1;
    builder.add(sources[edge], targets[edge], weight);
    if (options.undirected && sources[edge] !== targets[edge]) builder.add(targets[edge], sources[edge], weight);
  }
  const matrix = builder.build();
  if (!options.weighted) matrix.values.fill(1);
  return matrix;
}

/** Writes one edge to a line, with tabs between the cells, or commas in a `.csv` file. Nodes without edges are lost. */
export async function writeEdgeList(
  target: Target,
  edges: EdgeList,
  options: { delimiter?: string } = {},
): Promise<void> {
  checkOptions("writeEdgeList", options, ["delimiter"]);
  const isCsv = extensionOf(nameOf(target)) === "csv";
  const { delimiter = isCsv ? "," : "\t" } = options;
  checkDelimiter(delimiter);
  checkEdges(edges);
  const { nodes, sources, targets, weights } = edges;
  const ids = nodes.map((node) => (typeof node === "string" ? textCell(node, delimiter) : String(node)));
  function* lines(): Generator<string> {
    const header = ["source", "target", ...(weights ? ["weight"] : [])].join(delimiter);
    if (!isCsv) yield `# Nodes: ${nodes.length} Edges: ${sources.length}`;
    if (isCsv || typeof nodes[0] === "string") yield header;
    for (let edge = 0; edge < sources.length; edge++) {
      const ends = ids[sources[edge]] + delimiter + ids[targets[edge]];
      yield weights ? ends + delimiter + formatNumber(weights[edge]) : ends;
    }
  }
  await writeLines(target, lines());
}
