/** Counts the ways to put N queens on an N by N board so that none attacks another. */
import { type Balanced, type BalancerOptions, balance } from "apgas/glb";
import { type Board, extend, runBoard } from "./search.js";

export { runBoard };

/** A smaller board is solved in less time than compiling takes. */
const LEAST_COMPILED = 15;

/** Of a solution and its mirror image, only the one whose first queen off the middle column is on the right is sought. */
export async function countQueens(n: number, options?: BalancerOptions): Promise<Balanced<number>> {
  const empty: Board = [n, 2 ** n - 1, 0, 0];
  const rightHalf = 2 ** (n >> 1) - 1;
  const roots: Board[] = [];
  const push = (board: Board): void => void roots.push(board);
  extend(empty, n === 1 ? 1 : rightHalf, push);
  if (n % 2 === 1) extend(empty, rightHalf + 1, (board) => extend(board, rightHalf, push));
  const run = n < LEAST_COMPILED ? runBoard : (await import("./compiled.js")).runCompiledBoard;
  const outcome = await balance({ ...options, roots, run, reduce: (a, b) => a + b, initial: 0 });
  return { ...outcome, result: n === 1 ? outcome.result : 2 * outcome.result };
}
