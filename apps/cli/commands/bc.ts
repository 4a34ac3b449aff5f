/** `apgas bc`. */
import type { Command } from "commander";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  resumedNote,
  subcommand,
} from "../common.js";
import { addEdgeListFlags, type EdgeListFlags, edgeListOptions, integer, UsageError } from "../input.js";

interface Flags extends CommonFlags, CheckpointFlags, EdgeListFlags {
  readonly top: number;
  readonly rmat?: number;
  readonly seed?: number;
  readonly undirected?: boolean;
}

export function addBetweenness(program: Command): void {
  const command = addEdgeListFlags(
    subcommand(
      program,
      "bc",
      "find the betweenness of a graph's nodes, over ordered pairs",
      "apgas bc sample:links.txt --top 5",
    ),
  )
    .argument("[file]", "an edge list, or Matrix Market, where entry (i, j) is an edge from i to j of length 1")
    .option("--rmat <scale>", "instead of a file, an R-MAT graph of 2^scale nodes", integer(1, 22))
    .option("--seed <n>", "the seed of that graph (default: 0)", integer(0))
    .option("--top <n>", "how many nodes to list", integer(1), 10)
    .option("--undirected", "add the reverse of each edge");
  addCheckpointFlags(command).action((file: string | undefined, flags: Flags) =>
    compute(flags, async ({ show, count, timed }) => {
      if ((file === undefined) === (flags.rmat === undefined))
        throw new UsageError("Give either a file or --rmat SCALE");
      if (file !== undefined && flags.seed !== undefined)
        throw new UsageError("--seed goes with --rmat, not with a file");
      const [io, { betweenness, rmat, tableOf, topNodes }] = await Promise.all([
        import("apgas/io"),
        import("../../graph/index.js"),
      ]);
      show?.(file === undefined ? "Making the graph" : `Reading ${file}`);
      const edges =
        file === undefined
          ? rmat(flags.rmat as number, flags.seed)
          : await io.readEdgeList(file, { ...edgeListOptions(flags), weights: false });
      const graph = io.adjacencyMatrix(edges, { undirected: flags.undirected });
      const onProgress = count && (({ tasks }: { tasks: number }) => count(tasks, "sources", graph.rows));
      count?.(0, "sources", graph.rows);
      const inputs = { graph: [graph.pointers, graph.indices] };
      const options = { onProgress, ...checkpointOptions(flags), inputs };
      const [{ result, stats, resumed = false }, seconds] = await timed(() => betweenness(graph, options));
      const top = topNodes(edges.nodes, result, flags.top);
      const json = { top, nodes: graph.rows, edges: graph.nnz, resumed, seconds, places: stats.length, stats };
      const heading = `Betweenness of ${json.nodes} nodes and ${json.edges} edges in ${seconds.toFixed(3)} s`;
      const answer = top[0]
        ? `Most central: node ${top[0].node}, with a betweenness of ${Number(top[0].score.toPrecision(10))}`
        : "The graph has no nodes";
      return { json, answer, text: [...resumedNote(resumed, flags), heading, tableOf(top)].join("\n") };
    }),
  );
}
