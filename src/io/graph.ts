/** A graph as a list of edges: its matrix, and its file. */
import { SparseCSR } from "../gml/index.js";
import { extensionOf, nameOf, type Target, writeLines } from "./bytes.js";
import { checkDelimiter, textCell } from "./delimited.js";
import { formatNumber } from "./numbers.js";

/** Edge `k` goes from `nodes[sources[k]]` to `nodes[targets[k]]`. Repeated edges and self-loops are kept. */
export interface EdgeList {
  /** The file's own ids: whole numbers in ascending order, or names in order of appearance. */
  nodes: number[] | string[];
  sources: Int32Array;
  targets: Int32Array;
  weights?: Float64Array;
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
