/** Motions of a molecule that are neither translations nor rotations. Coordinates are x, y and z of each atom in turn. */
import { DenseMatrix } from "apgas/gml";

export type Triple = readonly number[];

export const cross = (a: Triple, b: Triple): number[] =>
  [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);

/** In bohr. A molecule whose atoms are this near to a line, in the mean, has no rotation about it. */
const LINEAR = 5e-3;

/** Orthonormal columns that span the internal motions, in coordinates multiplied by the roots of the masses. */
export function internalMotions(x: Float64Array, masses: readonly number[]): DenseMatrix {
  const total = masses.reduce((a, b) => a + b);
  const center = [0, 1, 2].map((axis) => masses.reduce((sum, mass, i) => sum + mass * x[3 * i + axis], 0) / total);
  const rigid = DenseMatrix.make(x.length, 6, (row, column) => {
    const atom = Math.floor(row / 3);
    const unit = [0, 1, 2].map((axis) => Number(axis === column % 3));
    const arm = center.map((c, axis) => x[3 * atom + axis] - c);
    return Math.sqrt(masses[atom] / total) * (column < 3 ? unit : cross(unit, arm))[row % 3];
  });
  const { values, vectors } = rigid.multTrans(rigid).eigh();
  return vectors.slice(0, x.length, 0, values.data.filter((value) => value < LINEAR ** 2).length);
}
