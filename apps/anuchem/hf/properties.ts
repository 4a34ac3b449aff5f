/** What follows from a converged density. */
import type { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import type { FockBuilder } from "./fock.js";
import { forEachTwo } from "./molecule.js";
import { inner } from "./orbitals.js";
import type { SpinOrbitals } from "./scf/point.js";
import type { ScfSolution } from "./scf/solve.js";

export const dipoleOf = ({ nuclei }: System, density: DenseMatrix, moments: readonly DenseMatrix[]): number[] =>
  moments.map((moment, axis) =>
    nuclei.reduce((sum, { charge, center }) => sum + charge * center[axis], -inner(density, moment)),
  );

/** Each nucleus's charge less the sum of (P S)μμ over its functions. */
export function mullikenCharges(
  { nuclei, shells, size }: System,
  density: DenseMatrix,
  overlap: DenseMatrix,
): number[] {
  const charges = nuclei.map(({ charge }) => charge);
  for (const { atom, first, size: count } of shells) {
    for (let i = first * size; i < (first + count) * size; i++) charges[atom] -= density.data[i] * overlap.data[i];
  }
  return charges;
}

/** ⟨S²⟩ = Sz (Sz + 1) + Nβ - tr(Dα S Dβ S). */
export function spinSquared(alpha: SpinOrbitals, beta: SpinOrbitals, overlap: DenseMatrix): number {
  if (alpha === beta) return 0;
  const sz = (alpha.electrons - beta.electrons) / 2;
  return sz * (sz + 1) + beta.electrons - inner(alpha.density.mult(overlap), overlap.mult(beta.density));
}

/** dE/dR for each atom. The energy-weighted density is the sum of D F D over the spins. */
export async function gradientOf(
  { nuclei }: System,
  { spins, focks }: ScfSolution,
  builder: FockBuilder,
): Promise<number[][]> {
  const densities = spins.map(({ density }) => density);
  const weighted = densities.map((density, spin) => density.mult(focks[spin]).mult(density));
  const electronic = await builder.gradient(densities, weighted[0].add(weighted[weighted.length - 1]));
  const gradient = nuclei.map((_, atom) => [...electronic.subarray(3 * atom, 3 * atom + 3)]);
  forEachTwo(nuclei, (i, j, r) => {
    for (let axis = 0; axis < 3; axis++) {
      const force = (nuclei[i].charge * nuclei[j].charge * (nuclei[i].center[axis] - nuclei[j].center[axis])) / r ** 3;
      gradient[i][axis] -= force;
      gradient[j][axis] += force;
    }
  });
  return gradient;
}
