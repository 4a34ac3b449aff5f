/** `apgas nqueens`. */
import type { Command } from "commander";
import { countQueens, MOST_QUEENS } from "../../nqueens/index.js";
import { type CommonFlags, compute, subcommand } from "../common.js";
import { integer } from "../input.js";

export function addQueens(program: Command): void {
  subcommand(program, "nqueens", "count the solutions of the N-Queens puzzle", "apgas nqueens 14")
    .argument("<N>", "the side of the board", integer(1, MOST_QUEENS))
    .action((n: number, flags: CommonFlags) =>
      compute(flags, async ({ show, timed }) => {
        const onProgress =
          show && (({ tasks }: { tasks: number }): void => show(`${tasks.toLocaleString("en")} boards`));
        const [{ result: solutions, stats }, seconds] = await timed(
          () => countQueens(n, { onProgress }),
          () => countQueens(1),
        );
        return {
          json: { solutions, seconds, places: stats.length, stats },
          text: `Solutions for ${n} queens: ${solutions}\nTime: ${seconds.toFixed(3)} s, places: ${stats.length}`,
        };
      }),
    );
}
