/** The search with its inner loop in native code. It is a module of its own, so that a small board loads no compiler. */
import { jit } from "apgas/jit";
import { type Board, complete, runWith } from "./search.js";

const completeNatively = jit(complete);

export const runCompiledBoard = (board: Board, push: (board: Board) => void): number =>
  runWith(completeNatively, board, push);
