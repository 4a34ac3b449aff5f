/** Counts the ways to put N queens on an N by N board so that none attacks another. */
import { type Balanced, type BalancerOptions, balance } from "apgas/glb";

/** The last rows are one task. */
const DIRECT_ROWS = 9;

/** The rows still to fill, and as bits: the free columns, and the squares of the next row that diagonals attack. */
type Board = [rows: number, free: number, left: number, right: number];

function complete(free: number, left: number, right: number): number {
  let count = 0;
  for (let open = free & ~(left | right); open !== 0; open &= open - 1) {
    const queen = open & -open;
    const rest = free ^ queen;
    const nextLeft = (left | queen) << 1;
    const nextRight = (right | queen) >> 1;
    if (rest === 0) count++;
    else if ((rest & ~(nextLeft | nextRight)) !== 0) count += complete(rest, nextLeft, nextRight);
  }
  return count;
}

/** Puts a queen on each of the allowed squares of the next row in turn. */
function extend([rows, free, left, right]: Board, allowed: number, push: (board: Board) => void): void {
  for (let open = allowed & free & ~(left | right); open !== 0; open &= open - 1) {
    const queen = open & -open;
    push([rows - 1, free ^ queen, ((left | queen) << 1) & 0x3ffffff, (right | queen) >> 1]);
  }
}

export function runBoard(board: Board, push: (board: Board) => void): number {
  if (board[0] === 0) return 1;
  if (board[0] <= DIRECT_ROWS) return complete(board[1], board[2], board[3]);
  extend(board, -1, push);
  return 0;
}

/** Of a solution and its mirror image, only the one whose first queen off the middle column is on the right is sought. */
export async function countQueens(n: number, options?: BalancerOptions): Promise<Balanced<number>> {
  const empty: Board = [n, 2 ** n - 1, 0, 0];
  const rightHalf = 2 ** (n >> 1) - 1;
  const roots: Board[] = [];
  const push = (board: Board): void => void roots.push(board);
  extend(empty, n === 1 ? 1 : rightHalf, push);
  if (n % 2 === 1) extend(empty, rightHalf + 1, (board) => extend(board, rightHalf, push));
  const outcome = await balance({ ...options, roots, run: runBoard, reduce: (a, b) => a + b, initial: 0 });
  return { ...outcome, result: n === 1 ? outcome.result : 2 * outcome.result };
}
