/** Laplacians of grids, whose spectra are known in closed form. */
import { SparseCSR } from "apgas/gml";

/** Minus the Laplacian on a grid with zeros around it. `drift` adds a first derivative, which is not symmetric. */
export function laplacian(sides, { drift = 0, shift = 0 } = {}) {
  const n = sides.reduce((product, side) => product * side, 1);
  const builder = SparseCSR.builder(n, n);
  for (let i = 0; i < n; i++) {
    builder.add(i, i, 2 * sides.length + shift);
    let stride = 1;
    for (const side of sides) {
      if (Math.floor(i / stride) % side > 0) builder.add(i, i - stride, -1 - drift).add(i - stride, i, -1 + drift);
      stride *= side;
    }
  }
  return builder.build();
}

/** The eigenvalues of `laplacian(sides)`, ascending. */
export function spectrum(sides) {
  const along = (side) =>
    Array.from({ length: side }, (_, k) => 4 * Math.sin(((k + 1) * Math.PI) / (2 * side + 2)) ** 2);
  const sums = sides.reduce((values, side) => values.flatMap((value) => along(side).map((more) => value + more)), [0]);
  return sums.sort((a, b) => a - b);
}

/** |b - A x| / |b| for local operands. */
export const residualOf = (a, x, b) => a.mult(x).sub(b).norm() / b.norm();
