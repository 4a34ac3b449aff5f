/** The geometry of a periodic cell. */
import { type Cell, LARGEST, refuse } from "../coulomb/system.js";

type Vector = readonly number[];

const dot = (a: Vector, b: Vector): number => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a: Vector, b: Vector): Vector => [1, 2, 0].map((i) => a[i] * b[(i + 1) % 3] - a[(i + 1) % 3] * b[i]);

export interface Lattice {
  readonly cell: Cell;
  /** Row i, dotted with a position, is its fraction of lattice vector i. */
  readonly reciprocal: Cell;
  readonly volume: number;
  readonly lengths: Vector;
  /** The distances between opposite faces. */
  readonly widths: Vector;
  /** A squared distance is at least this times the sum of the squares of its steps along the lattice vectors. */
  readonly squareness: number;
}

export function latticeOf(given: Cell | undefined): Lattice {
  if (given === undefined) refuse("Particle-mesh Ewald needs a periodic cell, and the system has none");
  const isVector = (row: Vector): boolean => row?.length === 3 && row.every((x) => Math.abs(x) <= LARGEST);
  if (!Array.isArray(given) || given.length !== 3 || !given.every(isVector))
    refuse(`A cell is three lattice vectors of three numbers each, but is ${JSON.stringify(given)}`);
  const cell = given.map((row) => Array.from<number, number>(row, Number));
  const normals = [1, 2, 0].map((i) => cross(cell[i], cell[(i + 1) % 3]));
  const determinant = dot(cell[0], normals[0]);
  const lengths = cell.map((row) => Math.hypot(...row));
  if (!(Math.abs(determinant) > 1e-6 * lengths[0] * lengths[1] * lengths[2]))
    refuse(`The cell ${JSON.stringify(cell)} has no volume. Give three lattice vectors that are not in one plane`);
  const reciprocal = normals.map((normal) => normal.map((x) => x / determinant));
  const slant = (i: number, j: number): number => Math.abs(dot(cell[i], cell[j])) / (lengths[i] * lengths[j]);
  return {
    cell,
    reciprocal,
    volume: Math.abs(determinant),
    lengths,
    widths: reciprocal.map((row) => 1 / Math.hypot(...row)),
    // Gershgorin's bound on the least eigenvalue of the matrix of cosines.
    squareness: Math.max(0, 1 - Math.max(...[0, 1, 2].map((i) => slant(i, (i + 1) % 3) + slant(i, (i + 2) % 3)))),
  };
}

/** A function that gives the shortest vector to atom i from any image of atom j. Each call overwrites the last result. */
export function nearestImages(lattice: Lattice, positions: Float64Array): (i: number, j: number) => Float64Array {
  const [cell, reciprocal] = [lattice.cell, lattice.reciprocal].map((rows) => Float64Array.from(rows.flat()));
  const surelyNearest = (Math.min(...lattice.widths) / 2) ** 2;
  const apart = new Float64Array(3);
  return (i, j) => {
    for (let k = 0; k < 3; k++) apart[k] = positions[3 * i + k] - positions[3 * j + k];
    if (apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2 < surelyNearest) return apart;
    for (let a = 0; a < 9; a += 3) {
      const turns = Math.round(reciprocal[a] * apart[0] + reciprocal[a + 1] * apart[1] + reciprocal[a + 2] * apart[2]);
      for (let k = 0; k < 3; k++) apart[k] -= turns * cell[a + k];
    }
    if (apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2 >= surelyNearest) apart.set(shortest(lattice, [...apart]));
    return apart;
  };
}

/** Of a vector that is within half of each lattice vector, the shortest image. */
function shortest({ cell, widths }: Lattice, reduced: Vector): Vector {
  const [na, nb, nc] = widths.map((width) => Math.floor(Math.sqrt(dot(reduced, reduced)) / width + 0.5));
  let best = reduced;
  for (let u = -na; u <= na; u++)
    for (let v = -nb; v <= nb; v++)
      for (let w = -nc; w <= nc; w++) {
        const other = reduced.map((x, k) => x - u * cell[0][k] - v * cell[1][k] - w * cell[2][k]);
        if (dot(other, other) < dot(best, best)) best = other;
      }
  return best;
}
