/** A graph as a list of edges: reading it, its matrix, and writing it. */
import { checkOptions } from "../common/checks.js";
import { SparseCSR } from "../gml/index.js";
import { batched, extensionOf, nameOf, type Source, type Target, writeChunks } from "./bytes.js";
import { checkDelimiter, textCell } from "./delimited.js";
import type { EdgeListOptions } from "./edge-columns.js";
import { type EdgeVisitor, scanEdgeList } from "./edge-list.js";
import { NodeNames, numberNodes } from "./nodes.js";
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

/**
 * Reads a graph from an edge list, or from a square matrix in Matrix Market, `.npy` or `.npz`. There, the nodes are 1
 * to n, and each entry (i, j) other than zero is an edge from i to j.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options Whatever the file itself does not show.
 * @throws `FileError`, with the line, if the file can't be read or a line is no edge.
 */
export async function readEdgeList(source: Source, options: EdgeListOptions = {}): Promise<EdgeList> {
  checkOptions("readEdgeList", options, EDGES);
  const file = nameOf(source);
  const [ends, weights] = [new NumberList(), new NumberList()];
  const names = new NodeNames(file);
  const visit: EdgeVisitor = (from, to, weight) => {
    ends.push(names.numberOf(from));
    ends.push(names.numberOf(to));
    if (weight !== undefined) weights.push(weight);
  };
  const info = await scanEdgeList(source, visit, options);

  const ids = ends.view();
  const { nodes, indexOf } = numberNodes(file, names.all(), info.nodes, ids);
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
 *
 * @param edges The graph, as `readEdgeList` gives it.
 * @param options Which matrix to make.
 * @throws `RangeError` if an edge ends at no node.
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

/**
 * Writes one edge to a line. Nodes without edges are lost. The old file stays whole until the new one is.
 *
 * @param target A path or a `file:` URL.
 * @param edges The graph, as `readEdgeList` gives it.
 * @param options The delimiter: by default a tab, or a comma in a `.csv` file.
 * @throws `RangeError` if an edge ends at no node, and `FileError` if the file can't be written.
 */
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
  await writeChunks(target, batched(lines()));
}
