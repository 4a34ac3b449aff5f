/**
 * The energy near a determinant, as a function of real rotations X(a, i) of occupied orbitals i towards empty ones a:
 *
 *   E(X) ≈ E + w (2 g·X + X·H X),   g = Cᵥᵀ F Cₒ,   H X = (εₐ - εᵢ) X + Cᵥᵀ G[Cᵥ X Cₒᵀ + Cₒ Xᵀ Cᵥᵀ] Cₒ.
 *
 * G is the two-electron part of the Fock matrix, and w is 2 in RHF and 1 in UHF. H is A + B of Seeger and Pople
 * (1977). A rotation is one column, with the X of each spin after the other.
 */
import { DenseMatrix } from "apgas/gml";
import { densityOf, genericMatrix, scaledColumns, withTranspose } from "../orbitals.js";
import type { ScfPoint, ScfProblem } from "./point.js";

interface Spin {
  readonly occupied: DenseMatrix;
  readonly empty: DenseMatrix;
  /** Where its X starts in a rotation. */
  readonly offset: number;
}

export class OrbitalHessian {
  /** The number of angles in a rotation. */
  readonly size: number;
  readonly weight: number;
  readonly energy: number;
  readonly gradient: DenseMatrix;
  /** εₐ - εᵢ, which is near the diagonal of H. */
  readonly gaps: Float64Array;
  private readonly spins: Spin[] = [];

  constructor(
    private readonly problem: ScfProblem,
    private readonly point: ScfPoint,
  ) {
    const { basis, electrons } = problem;
    this.size = electrons.reduce((sum, count) => sum + count * (basis.size - count), 0);
    this.energy = point.energy;
    this.weight = 2 / electrons.length;
    this.gaps = new Float64Array(this.size);
    let offset = 0;
    for (const [spin, count] of electrons.entries()) {
      const { energies, coefficients } = basis.solveWithin(point.transformed[spin].fock, point.densities[spin]);
      const { rows, cols } = coefficients;
      this.spins.push({
        occupied: coefficients.slice(0, rows, 0, count),
        empty: coefficients.slice(0, rows, count, cols),
        offset,
      });
      for (let i = 0; i < count; i++)
        for (let a = count; a < cols; a++) this.gaps[offset++] = energies[a] - energies[i];
    }
    this.gradient = this.project(point.focks);
  }

  /** The cells between empty and occupied orbitals of an operator for each spin. */
  private project(operators: DenseMatrix[]): DenseMatrix {
    const result = new DenseMatrix(this.size, 1);
    for (const [spin, { occupied, empty, offset }] of this.spins.entries()) {
      result.data.set(empty.transMult(operators[spin].mult(occupied)).data, offset);
    }
    return result;
  }

  private anglesOf({ data }: DenseMatrix, { occupied, empty, offset }: Spin): DenseMatrix {
    return new DenseMatrix(empty.cols, occupied.cols, data.subarray(offset, offset + empty.cols * occupied.cols));
  }

  /** A rotation of no symmetry. It does not depend on the signs of the orbitals, or on how equal levels were mixed. */
  genericRotation(seed: number): DenseMatrix {
    const { basis } = this.problem;
    return this.project(this.spins.map((_, spin) => basis.operatorOf(genericMatrix(basis.functions, 2 * seed + spin))));
  }

  /** H X. In RHF, `coulomb` = 0 gives the Hessian for turning α and β in opposite senses, which leads to UHF. */
  async times(rotation: DenseMatrix, coulomb = 1): Promise<DenseMatrix> {
    const changes = this.spins.map((spin) =>
      withTranspose(spin.empty.mult(this.anglesOf(rotation, spin)).multTrans(spin.occupied), 1, 1),
    );
    const result = this.project(await this.problem.response(changes, coulomb));
    for (let k = 0; k < this.size; k++) result.data[k] += this.gaps[k] * rotation.data[k];
    return result;
  }

  /** The densities after a rotation of any size: with Xᵀ X = V σ² Vᵀ, the orbitals are Cₒ V cos σ + Cᵥ X V sin σ / σ. */
  densitiesAt(rotation: DenseMatrix): DenseMatrix[] {
    return this.spins.map((spin, index) => {
      const { occupied, empty } = spin;
      if (occupied.cols * empty.cols === 0) return this.point.densities[index];
      const x = this.anglesOf(rotation, spin);
      const { values, vectors } = withTranspose(x.transMult(x), 1, 0.5).eigh();
      const angles = values.data.map((square) => Math.sqrt(Math.max(square, 1e-300)));
      const kept = scaledColumns(occupied.mult(vectors), angles.map(Math.cos));
      const sines = angles.map((angle) => Math.sin(angle) / angle);
      const added = scaledColumns(empty.mult(x.mult(vectors)), sines);
      return densityOf(kept.add(added), new Float64Array(occupied.cols).fill(1));
    });
  }
}

/** A rotation with each angle multiplied by its own factor. */
export const weighted = ({ data }: DenseMatrix, factor: (k: number) => number): DenseMatrix =>
  new DenseMatrix(
    data.length,
    1,
    data.map((angle, k) => angle * factor(k)),
  );
