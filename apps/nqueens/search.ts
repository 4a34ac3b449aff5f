/** The tasks of the search for N queens: a board is extended by a row, or finished. */

/** The last rows are one task. */
const DIRECT_ROWS = 9;

/** The rows still to fill, and as bits: the free columns, and the squares of the next row that diagonals attack. */
export type Board = [rows: number, free: number, left: number, right: number];

/** The ways to fill the rest of a board. It calls itself by its own name, so it captures nothing. */
export const complete = function count(free: number, left: number, right: number): number {
  let ways = 0;
  for (let open = free & ~(left | right); open !== 0; open &= open - 1) {
    const queen = open & -open;
    const rest = free ^ queen;
    const nextLeft = (left | queen) << 1;
    const nextRight = (right | queen) >> 1;
    if (rest === 0) ways++;
    else if ((rest & ~(nextLeft | nextRight)) !== 0) ways += count(rest, nextLeft, nextRight);
  }
  return ways;
};

/** Puts a queen on each of the allowed squares of the next row in turn. */
export function extend([rows, free, left, right]: Board, allowed: number, push: (board: Board) => void): void {
  for (let open = allowed & free & ~(left | right); open !== 0; open &= open - 1) {
    const queen = open & -open;
    push([rows - 1, free ^ queen, ((left | queen) << 1) & 0x3ffffff, (right | queen) >> 1]);
  }
}

export function runWith(finish: typeof complete, board: Board, push: (board: Board) => void): number {
  if (board[0] === 0) return 1;
  if (board[0] <= DIRECT_ROWS) return finish(board[1], board[2], board[3]);
  extend(board, -1, push);
  return 0;
}

export const runBoard = (board: Board, push: (board: Board) => void): number => runWith(complete, board, push);
