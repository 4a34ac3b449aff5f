/** `apgas nqueens`. */
import type { Command } from "commander";
import { MOST_QUEENS } from "../../nqueens/limit.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  resumedNote,
  subcommand,
} from "../common.js";
import { integer } from "../input.js";

export function addQueens(program: Command): void {
  addCheckpointFlags(subcommand(program, "nqueens", "count the solutions of the N-Queens puzzle", "apgas nqueens 14"))
    .argument("<N>", "the side of the board", integer(1, MOST_QUEENS))
    .action((n: number, flags: CommonFlags & CheckpointFlags) =>
      compute(flags, async ({ count, timed }) => {
        const { countQueens } = await import("../../nqueens/index.js");
        const onProgress = count && (({ tasks }: { tasks: number }): void => count(tasks, "boards"));
        count?.(0, "boards");
        const [{ result: solutions, stats, resumed = false }, seconds] = await timed(
          () => countQueens(n, { onProgress, ...checkpointOptions(flags), inputs: { queens: n } }),
          () => countQueens(1),
        );
        return {
          json: { solutions, resumed, seconds, places: stats.length, stats },
          answer: `${solutions} solutions for ${n} queens`,
          text: [
            ...resumedNote(resumed, flags),
            `Solutions for ${n} queens: ${solutions}`,
            `Time: ${seconds.toFixed(3)} s, places: ${stats.length}`,
          ].join("\n"),
        };
      }),
    );
}
