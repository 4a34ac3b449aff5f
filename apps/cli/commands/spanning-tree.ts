/** `apgas spanning-tree`. */
import type { Command } from "commander";
import type { Graph } from "../../graph/spanning-tree/index.js";
import { type CommonFlags, compute, subcommand } from "../common.js";
import { addEdgeListFlags, type EdgeListFlags, edgeListOptions, integer, oneOf, UsageError } from "../input.js";

const METHOD_NAMES = ["dfs", "bfs", "sv"] as const;

interface Flags extends CommonFlags, EdgeListFlags {
  readonly method: (typeof METHOD_NAMES)[number];
  readonly torus?: number;
  readonly random?: number;
  readonly edges?: number;
  readonly seed?: number;
}

async function load(file: string | undefined, flags: Flags): Promise<Graph> {
  if ([file, flags.torus, flags.random].filter((source) => source !== undefined).length !== 1) {
    throw new UsageError("Give one of a file, --torus N and --random N");
  }
  if (flags.random === undefined && (flags.edges ?? flags.seed) !== undefined) {
    throw new UsageError("--edges and --seed go with --random");
  }
  const { graphOf, randomGraph, torus } = await import("../../graph/spanning-tree/index.js");
  if (flags.torus !== undefined) return torus(flags.torus);
  if (flags.random !== undefined) return randomGraph(flags.random, flags.edges, flags.seed);
  const { readEdgeList } = await import("apgas/io");
  const { nodes, sources, targets } = await readEdgeList(file as string, { ...edgeListOptions(flags), weights: false });
  return graphOf(nodes.length, sources, targets);
}

export function addSpanningTree(program: Command): void {
  addEdgeListFlags(
    subcommand(
      program,
      "spanning-tree",
      "find and verify a spanning forest, on the workers of one place",
      "apgas spanning-tree --torus 2000 --method bfs",
    ),
  )
    .argument("[file]", "an edge list or a Matrix Market file, whose edges are taken as undirected")
    .option(
      "--method <name>",
      "dfs (depth-first), bfs (breadth-first) or sv (Shiloach-Vishkin)",
      oneOf(METHOD_NAMES),
      "dfs",
    )
    .option("--torus <n>", "instead of a file, a torus of n by n vertices", integer(1, 8192))
    .option("--random <n>", "instead of a file, a random graph of n vertices", integer(1, 2 ** 25))
    .option("--edges <n>", "the edges of the random graph (default: four for each vertex)", integer(0, 2 ** 27))
    .option("--seed <n>", "the seed of the random graph (default: 0)", integer(0, 2 ** 31 - 1))
    .action((file: string | undefined, flags: Flags) =>
      // One place, so that its workers have all the cores.
      compute({ ...flags, places: flags.places ?? 1 }, async ({ show, timed }) => {
        show?.(file === undefined ? "Making the graph" : `Reading ${file}`);
        const graph = await load(file, flags);
        const { countRoots, faultOf, METHODS } = await import("../../graph/spanning-tree/index.js");
        const { foreach, workerCount } = await import("apgas/workers");
        // Like the places, the workers start before the clock does.
        await foreach(1, () => {});
        show?.("Searching");
        const [parent, seconds] = await timed(() => METHODS[flags.method](graph));
        show?.("Verifying");
        const fault = faultOf(graph, parent);
        if (fault) throw new Error(`The forest is wrong: ${fault}`);
        const [components, vertices, edges, workers] = [
          countRoots(parent),
          graph.size,
          graph.targets.length / 2,
          workerCount(),
        ];
        const lines = [
          `Vertices: ${vertices}, edges: ${edges}`,
          `Components: ${components} (forest verified)`,
          `Method: ${flags.method}, workers: ${workers}, time: ${seconds.toFixed(3)} s`,
        ];
        const json = { components, verified: true, seconds, vertices, edges, method: flags.method, workers };
        return { json, answer: lines[1], text: lines.join("\n") };
      }),
    );
}
