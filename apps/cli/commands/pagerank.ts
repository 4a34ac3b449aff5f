/** `apgas pagerank`. */
import { statSync } from "node:fs";
import type { Command } from "commander";
import { repeatOnDeath } from "../../../src/resilience/repeat.js";
import { places } from "../../../src/runtime/index.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  type Report,
  type Run,
  resumedNote,
  subcommand,
} from "../common.js";
import { addEdgeListFlags, type EdgeListFlags, edgeListOptions, integer, real, UsageError } from "../input.js";

interface Flags extends CommonFlags, CheckpointFlags, EdgeListFlags {
  readonly top: number;
  readonly damping: number;
  readonly tolerance: number;
  readonly maxIterations?: number;
  readonly weighted?: boolean;
  readonly undirected?: boolean;
  readonly personalize?: string;
}

/** A weight of 1 for each node of a list. */
function weightsFor(list: string, nodes: readonly (number | string)[], file: string): Float64Array {
  const wanted = new Set(list.split(",").map((node) => node.trim().normalize()));
  const weights = Float64Array.from(nodes, (node) => (wanted.delete(String(node).normalize()) ? 1 : 0));
  if (wanted.size > 0) throw new UsageError(`--personalize names "${[...wanted][0]}", which is not a node of ${file}`);
  return weights;
}

/** After a death that no checkpoint covers, the survivors start again, unless the file is a pipe and can be read only once. */
const repeatUnlessPipe = (file: string, job: () => Promise<Report>): Promise<Report> =>
  statSync(file, { throwIfNoEntry: false })?.isFile() ? repeatOnDeath(job) : job();

export function addPageRank(program: Command): void {
  const command = addEdgeListFlags(
    subcommand(program, "pagerank", "rank the nodes of a graph", "apgas pagerank sample:links.txt --top 5"),
  )
    .argument("<file>", "an edge list, or a matrix (Matrix Market, .npz), where entry (i, j) is an edge from i to j")
    .option("--top <n>", "how many nodes to list", integer(1), 10)
    .option("--damping <chance>", "the chance of following an edge", real(0, 0.9999), 0.85)
    .option("--tolerance <error>", "the bound on the sum of the scores' errors", real(0, 1), 1e-10)
    .option(
      "--max-iterations <n>",
      "when to give up (default: as many as the tolerance needs)",
      integer(1, 2 ** 31 - 1),
    )
    .option("--weighted", "follow edges by their weights, where otherwise each counts once")
    .option("--undirected", "add the reverse of each edge")
    .option("--personalize <nodes>", "jump only to these nodes, with commas between them");
  addCheckpointFlags(command).action((file: string, flags: Flags) =>
    compute(flags, (run) => repeatUnlessPipe(file, () => rank(file, flags, run))),
  );
}

async function rank(file: string, flags: Flags, { show, timed }: Run): Promise<Report> {
  const [{ pageRank }, { loadGraph }, { tableOf, topNodes }] = await Promise.all([
    import("apgas/gml"),
    import("../../../src/io/distributed/graphs.js"),
    import("../../graph/index.js"),
  ]);
  const { damping, tolerance, maxIterations, weighted, undirected, personalize } = flags;
  const checkpoints = checkpointOptions(flags);
  show?.(`Reading ${file}`);
  function checkWeight(from: number | string, to: number | string, weight = 1): void {
    if (weight >= 0) return;
    const edge = `the edge from ${from} to ${to}`;
    throw new UsageError(`${file}: ${edge} has the weight ${weight}, but --weighted needs weights from 0 up`);
  }
  const options = { ...edgeListOptions(flags), weighted, undirected, weights: weighted ? undefined : false };
  const { nodes, matrix: graph } = await loadGraph(file, options, weighted ? checkWeight : undefined);
  const edges = await graph.nnz();
  if (nodes.length === 0) throw new UsageError(`${file}: the graph has no nodes`);
  const personalization = personalize === undefined ? undefined : weightsFor(personalize, nodes, file);
  const residuals: number[] = [];
  const onProgress =
    show || flags.report
      ? (at: { iterations: number; residual: number }): void => {
          residuals.push(at.residual);
          show?.(`Step ${at.iterations}, error below ${at.residual.toExponential(1)}`);
        }
      : undefined;
  const [{ links, ranks, converged, iterations, residual, resumed }, seconds] = await timed(() =>
    pageRank(graph, { damping, tolerance, maxIterations, personalization, onProgress, ...checkpoints }),
  );
  if (!converged)
    throw new Error(
      `PageRank's error may still be ${residual.toExponential(1)} after ${iterations} steps. Raise --max-iterations or --tolerance`,
    );
  const top = topNodes(nodes, (await ranks.toLocal()).data, flags.top);
  const json = {
    top,
    nodes: nodes.length,
    edges,
    iterations,
    residual,
    converged,
    resumed,
    seconds,
    places: places().length,
  };
  const heading = `PageRank of ${json.nodes} nodes and ${json.edges} edges: ${iterations} steps in ${seconds.toFixed(3)} s`;
  return {
    json,
    answer: `First: node ${top[0].node}, with a rank of ${top[0].score.toPrecision(10)}`,
    text: [...resumedNote(resumed, flags), heading, tableOf(top)].join("\n"),
    pictures: ({ convergence, sparsity }) => [
      convergence(residuals, { title: "Convergence of PageRank", label: "Bound on the error" }),
      sparsity(links, { title: "Edges of the graph" }),
    ],
  };
}
