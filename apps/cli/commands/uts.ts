/** `apgas uts`. Its flags, their defaults and its two closing lines are those of the UTS 2.1 reference program. */
import type { Command } from "commander";
import { DEFAULT_TREE, NAMED_TREES, type Tree } from "../../uts/tree.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  resumedNote,
  subcommand,
} from "../common.js";
import { integer, oneOf, real } from "../input.js";

const FLAGS: Record<keyof Tree, [value: string, meaning: string, parse: (text: string) => number]> = {
  t: ["type", "0 binomial, 1 geometric, 2 hybrid, 3 balanced", integer(0, 3)],
  b: ["factor", "the root's branching factor", real(0, 2 ** 31 - 1)],
  r: ["seed", "the root's seed", integer(-(2 ** 31), 2 ** 31 - 1)],
  a: ["shape", "geometric: 0 linear, 1 exponential, 2 cyclic, 3 fixed", integer(0, 3)],
  d: ["depth", "geometric and balanced: the depth", integer(0, 10_000)],
  q: ["probability", "binomial: the chance that a node has children", real(0, 1)],
  m: ["count", "binomial: how many it then has (at most 100 are made)", integer(0, 2 ** 31 - 1)],
  f: ["fraction", "hybrid: how far down it turns binomial", real(0, 1)],
  g: ["repeats", "how many times each hash is computed", integer(1, 1_000_000)],
};

export function addUts(program: Command): void {
  const names = Object.keys(NAMED_TREES);
  const command = subcommand(program, "uts", "count the nodes of an unbalanced tree", "apgas uts --tree T1");
  command.option("--tree <name>", `a named tree, which other flags may change: ${names.join(", ")}`, oneOf(names));
  for (const [letter, [value, meaning, parse]] of Object.entries(FLAGS)) {
    command.option(`-${letter} <${value}>`, `${meaning} (default: ${DEFAULT_TREE[letter as keyof Tree]})`, parse);
  }
  addCheckpointFlags(command).action((flags: CommonFlags & CheckpointFlags & Partial<Tree> & { tree?: string }) =>
    compute(flags, async ({ count, timed }) => {
      const given = Object.fromEntries(Object.entries(flags).filter(([name]) => name in FLAGS));
      const tree = { ...DEFAULT_TREE, ...NAMED_TREES[flags.tree ?? ""], ...given };
      const { searchTree } = await import("../../uts/index.js");
      const onProgress = count && (({ tasks }: { tasks: number }): void => count(tasks, "nodes"));
      count?.(0, "nodes");
      const [{ result, stats, resumed = false }, seconds] = await timed(
        () => searchTree(tree, { onProgress, ...checkpointOptions(flags), inputs: { tree } }),
        () => searchTree({ ...DEFAULT_TREE, b: 0 }),
      );
      const { nodes, depth, leaves } = result;
      // The nodes of earlier runs took none of this one's time.
      const rate = (resumed ? stats.reduce((sum, { tasks = 0 }) => sum + tasks, 0) : nodes) / seconds;
      const lines = [
        `Unbalanced Tree Search: ${Object.entries(tree)
          .map(([letter, value]) => `-${letter} ${value}`)
          .join(" ")}`,
        ...resumedNote(resumed, flags),
        `Places: ${stats.length}`,
        `Tree size = ${nodes}, tree depth = ${depth}, num leaves = ${leaves} (${((100 * leaves) / nodes).toFixed(2)}%)`,
        `Wallclock time = ${seconds.toFixed(3)} sec, performance = ${rate.toFixed(0)} nodes/sec (${(rate / stats.length).toFixed(0)} nodes/sec per PE)`,
      ];
      const answer = `${nodes} nodes, ${leaves} leaves, depth ${depth}`;
      return {
        answer,
        json: { nodes, depth, leaves, resumed, seconds, places: stats.length, stats },
        text: lines.join("\n"),
      };
    }),
  );
}
