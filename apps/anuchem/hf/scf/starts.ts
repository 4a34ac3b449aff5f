/** The determinants from which the SCF starts. None depends on rounding, so neither does the state that is found. */
import { DenseMatrix } from "apgas/gml";
import { genericMatrix, inner, withTranspose } from "../orbitals.js";
import { evaluate, occupy, type ScfPoint, type ScfProblem } from "./point.js";

/** Levels closer than this, in hartree, are one level. */
const DEGENERATE = 1e-7;
/** In hartree: how far the orbitals that the free atoms occupy are lowered, for a start that keeps their configuration. */
const ATOMIC_BIAS = 2;
/** A pair is broken when its two orbitals overlap so little that 1 - ⟨α|β⟩² is above this. */
const BROKEN = 0.05;
const MOST_FLIPS = 6;
/** In hartree: the field that draws the electrons of one spin to an atom. */
const MAGNET = 0.2;
const MOST_MAGNETIC_ATOMS = 3;

interface Orbitals {
  readonly coefficients: DenseMatrix;
  /** Whether the electrons of a spin fill only part of a level, so that they have a choice. */
  readonly isOpen: boolean;
}

/** The eigenvectors of a Fock matrix. Within a level at the frontier they are those of a fixed operator of no symmetry. */
function settledOrbitals({ basis, electrons }: ScfProblem, fock: DenseMatrix): Orbitals {
  const { energies, coefficients } = basis.solve(fock);
  const { rows, cols, data } = coefficients;
  const operator = basis.operatorOf(genericMatrix(rows, 0));
  const reference = genericMatrix(rows, 1).data;
  let isOpen = false;
  for (let from = 0, to = 0; from < cols; from = to) {
    while (to < cols && energies[to] - energies[from] < DEGENERATE) to++;
    if (!electrons.some((count) => from <= count && count <= to)) continue;
    isOpen ||= electrons.some((count) => from < count && count < to);
    const level = coefficients.slice(0, rows, from, to);
    const within = level.transMult(operator.mult(level));
    coefficients.setSlice(0, from, level.mult(within.add(within.transpose()).eigh().vectors));
    for (let j = from; j < to; j++) {
      const orbital = data.subarray(j * rows, (j + 1) * rows);
      if (orbital.reduce((sum, value, i) => sum + value * reference[i], 0) < 0) orbital.set(orbital.map((x) => -x));
    }
  }
  return { coefficients, isOpen };
}

/** The first few atoms that have about a whole unpaired electron or more, if any pair is broken. */
function magneticAtoms({ basis, electrons }: ScfProblem, { densities }: ScfPoint, owners: readonly number[]): number[] {
  if (densities.length === 1 || owners.at(-1) === 0) return [];
  const [alpha, beta] = densities.map((density) => basis.projector(density));
  if (electrons[1] - inner(alpha, beta) < 0.5) return [];
  const spin = basis.operatorOf(densities[0].sub(densities[1]));
  const unpaired = new Float64Array((owners.at(-1) ?? 0) + 1);
  for (const [i, atom] of owners.entries()) {
    const column = spin.slice(0, spin.rows, i, i + 1);
    unpaired[atom] += inner(column, column);
  }
  return [...unpaired.keys()].filter((atom) => unpaired[atom] > 0.3).slice(0, MOST_MAGNETIC_ATOMS);
}

export interface Starts {
  readonly first: ScfPoint;
  /** How many iterations led to it. */
  readonly iterations?: number;
  /** Whether electrons had a choice of orbitals in it. */
  readonly isOpen: boolean;
  /** The densities of other starts, for a search among several minima. Without them, only the first is followed. */
  others?(found: ScfPoint): DenseMatrix[][];
}

/**
 * The starts that follow from the density of the free atoms. That is no determinant, so its field gives the orbitals.
 * `owners` has the atom of each basis function.
 */
export async function startsFromAtoms(
  problem: ScfProblem,
  atoms: DenseMatrix,
  owners: readonly number[],
): Promise<Starts> {
  const { core, basis, electrons } = problem;
  const [field] = await problem.twoElectron([atoms]);
  const { fock } = basis.transform(core.add(field), atoms);
  const fill = ({ coefficients }: Orbitals, angle = 0): DenseMatrix[] =>
    electrons.map((count, spin) => occupy(coefficients, count, spin === 0 ? angle : -angle));
  const biased = (): DenseMatrix[] =>
    fill(settledOrbitals(problem, fock.addScaled(-ATOMIC_BIAS, basis.projector(atoms))));
  const lowest = settledOrbitals(problem, fock);
  // With like orbitals for α and β, an unrestricted singlet could never leave the restricted solution.
  const isSinglet = electrons[0] === electrons[1];
  const plain = await evaluate(problem, fill(lowest, isSinglet ? Math.PI / 6 : 0));
  const unmixed = (): DenseMatrix[][] => (isSinglet ? [fill(lowest)] : []);
  // Where a bond is broken, each fragment has its own spins parallel. So one atom draws α electrons, and the rest β.
  const polarised = (found: ScfPoint): DenseMatrix[][] =>
    magneticAtoms(problem, found, owners).flatMap((atom) => {
      const signs = DenseMatrix.make(owners.length, owners.length, (i, j) =>
        i !== j ? 0 : owners[i] === atom ? -1 : 1,
      );
      const magnet = basis.transform(basis.operatorOf(signs), atoms).fock;
      const valence = fock.addScaled(-ATOMIC_BIAS / 4, basis.projector(atoms));
      const [up, down] = [1, -1].map((sign) => settledOrbitals(problem, valence.addScaled(sign * MAGNET, magnet)));
      const orders = isSinglet
        ? [[up, down]]
        : [
            [up, down],
            [down, up],
          ];
      return orders.map((spins) => spins.map(({ coefficients }, spin) => occupy(coefficients, electrons[spin])));
    });
  if (lowest.isOpen && !isSinglet) {
    // In the field of spherical atoms a part-filled shell repels itself, which can lift 3d above 4p.
    const atomic = await evaluate(problem, biased());
    if (atomic.energy < plain.energy - 1e-3)
      return { first: atomic, isOpen: true, others: (found) => [plain.densities, ...polarised(found)] };
  }
  return { first: plain, isOpen: lowest.isOpen, others: (found) => [...unmixed(), biased(), ...polarised(found)] };
}

/** The determinant nearest to a matrix in the orthonormal basis that is nearly a projector. */
const nearestDeterminant = ({ basis }: ScfProblem, projector: DenseMatrix, count: number): DenseMatrix =>
  occupy(basis.solve(projector.scale(-1)).coefficients, count);

/** The start from the orbitals of an earlier result. They move with their atoms, and are made orthonormal again. */
export async function startFromOrbitals(problem: ScfProblem, orbitals: readonly DenseMatrix[]): Promise<Starts> {
  const densities = problem.electrons.map((count, spin) =>
    nearestDeterminant(problem, problem.basis.projector(occupy(orbitals[spin], count)), count),
  );
  return { first: await evaluate(problem, densities), isOpen: false };
}

/**
 * Starts in which the two electrons of a broken pair have changed places. The pairs are the corresponding orbitals of
 * Amos and Hall (1961). No small step flips one, so a stretched multiple bond has a minimum for each pattern of spins.
 */
export function* spinFlips(problem: ScfProblem, { densities }: ScfPoint): Generator<DenseMatrix[]> {
  const { basis, electrons } = problem;
  if (densities.length === 1) return;
  const [alpha, beta] = densities.map((density) => basis.projector(density));
  const generic = basis.transform(basis.operatorOf(genericMatrix(basis.functions, 0)), densities[0]).fock;
  const onlyBeta = beta.sub(beta.mult(alpha).mult(beta));
  // A trace of the generic operator settles which orbitals are paired where symmetry or distance leaves that open.
  const trace = 1e-5 / Math.sqrt(basis.size);
  const nudged = onlyBeta.addScaled(trace, onlyBeta.mult(generic).mult(onlyBeta));
  const { values, vectors } = withTranspose(nudged, 1, 0.5).eigh();
  const broken = Math.min(MOST_FLIPS, values.data.filter((value) => value > BROKEN).length);
  for (let k = basis.size - 1; k >= basis.size - broken; k--) {
    const down = vectors.slice(0, basis.size, k, k + 1);
    const hint = generic.mult(down);
    const partner = alpha.mult(down.addScaled(trace, hint.sub(beta.mult(hint))));
    const up = partner.scale(1 / Math.sqrt(inner(partner, partner)));
    const exchange = down.multTrans(down).sub(up.multTrans(up));
    yield [alpha.add(exchange), beta.sub(exchange)].map((p, spin) => nearestDeterminant(problem, p, electrons[spin]));
  }
}
