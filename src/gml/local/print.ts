/** Matrices as text for people: aligned, rounded, and with the middle of a large one left out. */
import type { Shape } from "./checks.js";

const DIGITS = 6;
const GAP = -1;

/** The indices to show: all of them, or `ends` from each end around a `GAP`. */
function shown(count: number, ends: number): number[] {
  if (count <= 2 * ends + 2) return Array.from({ length: count }, (_, index) => index);
  return Array.from({ length: 2 * ends + 1 }, (_, at) =>
    at < ends ? at : at > ends ? count - 1 - 2 * ends + at : GAP,
  );
}

function brief(value: number): string {
  if (!Number.isFinite(value) || (Number.isInteger(value) && Math.abs(value) < 1e10)) return String(value);
  const size = Math.abs(value);
  if (size >= 1e-4 && size < 1e6) return String(Number(value.toPrecision(DIGITS)));
  return value.toExponential(DIGITS - 1).replace(/\.?0+e/, "e");
}

export function printMatrix(title: string, shape: Shape, cellAt: (row: number, col: number) => number): string {
  if (shape.rows === 0 || shape.cols === 0) return `${title} []`;
  const cols = shown(shape.cols, 3);
  const table = shown(shape.rows, 5).map((i) =>
    cols.map((j) => (i === GAP || j === GAP ? "..." : brief(cellAt(i, j)))),
  );
  const widths = cols.map((_, at) => Math.max(...table.map((cells) => cells[at].length)));
  const lines = table.map((cells) => `  ${cells.map((cell, at) => cell.padStart(widths[at])).join("  ")}`);
  return [`${title} [`, ...lines, "]"].join("\n");
}

export function printVector(data: Float64Array): string {
  const cells = shown(data.length, 5).map((index) => (index === GAP ? "..." : brief(data[index])));
  return `Vector ${data.length} [${cells.join(", ")}]`;
}
