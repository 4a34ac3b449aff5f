/** `apgas nqueens`. */
import type { Command } from "commander";
import { MOST_QUEENS } from "../../nqueens/limit.js";
import { type CommonFlags, compute, subcommand } from "../common.js";
import { integer } from "../input.js";

export function addQueens(program: Command): void {
  subcommand(program, "nqueens", "count the solutions of the N-Queens puzzle", "apgas nqueens 14")
    .argument("<N>", "the side of the board", integer(1, MOST_QUEENS))
    .action((n: number, flags: CommonFlags) =>
      compute(flags, async ({ count, timed }) => {
        const { countQueens } = await import("../../nqueens/index.js");
        const onProgress = count && (({ tasks }: { tasks: number }): void => count(tasks, "boards"));
        count?.(0, "boards");
        const [{ result: solutions, stats }, seconds] = await timed(
          () => countQueens(n, { onProgress }),
          () => countQueens(1),
        );
        return {
          json: { solutions, seconds, places: stats.length, stats },
          answer: `${solutions} solutions for ${n} queens`,
          text: `Solutions for ${n} queens: ${solutions}\nTime: ${seconds.toFixed(3)} s, places: ${stats.length}`,
        };
      }),
    );
}
