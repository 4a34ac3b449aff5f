/** Conway's Life on a torus. A glider moves one cell diagonally in four generations, so in time it comes home. */
import assert from "node:assert/strict";
import { boxOffsets, DistDenseArray } from "apgas/array";

const SIZE = 16;
const GLIDER = [".#.", "..#", "###"];

const options = { type: "uint8", ghost: 1, periodic: true };
let board = await DistDenseArray.blockBlock([SIZE, SIZE], (i, j) => (GLIDER[i]?.[j] === "#" ? 1 : 0), options);
let next = await board.clone();
const first = await board.gather();

const life = {
  offsets: boxOffsets(2), // the cell, and then its eight neighbours
  apply: (cell, a, b, c, d, e, f, g, h) => {
    const neighbours = a + b + c + d + e + f + g + h;
    return neighbours === 3 || (neighbours === 2 && cell === 1) ? 1 : 0;
  },
};

for (let moves = 1; moves <= SIZE; moves++) {
  for (let generation = 0; generation < 4; generation++) {
    await board.stencil(next, life);
    [board, next] = [next, board];
  }
  const now = await board.gather();
  for (const [i, j] of first.region) assert.equal(now.get((i + moves) % SIZE, (j + moves) % SIZE), first.get(i, j));
  if (moves === SIZE - 1) {
    const cells = now.toArray().map((cell) => (cell ? "#" : "."));
    console.log(`Generation ${4 * moves}, in all four corners at once:`);
    for (let i = 0; i < SIZE; i++) console.log(cells.slice(i * SIZE, (i + 1) * SIZE).join(" "));
  }
}
console.log(`The glider is home after ${4 * SIZE} generations.`);
