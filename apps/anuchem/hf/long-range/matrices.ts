/**
 * Long-range J and K from the auxiliary integrals A(μν, k), with k for lm, one radial term at a time:
 *
 *   J(μν) = Σ_k A(μν, k) d(k),  d(k) = Σ_μν P(μν) A(μν, k);     K = B Bᵀ,  B(μ, ak) = Σ_ν A(μν, k) C(ν, a),
 *
 * where a is an occupied orbital. Each place has a run of shells μ, and with it those rows of A, B, J and K.
 */
import { DenseMatrix, DistBlockMatrix, Grid } from "apgas/gml";
import { gemm, gemv } from "apgas/kernels";
import type { Shell } from "../basis/shells.js";
import type { Pair } from "../integrals/pairs.js";
import { inner } from "../orbitals.js";
import type { PlaceStates } from "../place-state.js";
import type { SpinOrbitals } from "../scf/point.js";
import { AuxiliaryIntegrals } from "./auxiliary.js";
import type { RadialTerm, Resolution } from "./truncation.js";

/** The Coulomb and exchange terms of the operator erf(ωr)/r, for the SCF's density P. */
export interface LongRangeResult {
  readonly omega: number;
  /** ½ Σ P(μν) P(λσ) (μν|λσ). */
  readonly coulomb: number;
  /** -½ Σ D(μν) D(λσ) (μλ|νσ), summed over the density D of each spin. */
  readonly exchange: number;
  /** J of all electrons, and K of each spin's. In RHF the last two are one object. */
  readonly coulombMatrix: DenseMatrix;
  readonly alphaExchangeMatrix: DenseMatrix;
  readonly betaExchangeMatrix: DenseMatrix;
  /** Where the resolution was cut off: the number of radial terms, and the highest l of any. */
  readonly radialTerms: number;
  readonly highestDegree: number;
}

/** What the places need for every radial term. */
interface Job {
  readonly states: PlaceStates;
  readonly origin: readonly number[];
  readonly density: Float64Array;
  /** The occupied orbitals of each spin that has any. */
  readonly orbitals: readonly Float64Array[];
  readonly coulomb: DistBlockMatrix;
}

/** J needs A a second time, once d is known. A place keeps this many cells of it, and computes the rest again. */
const KEPT_CELLS = 2 ** 24;

/** The number of rows for each place: whole shells, with like amounts of work. */
function bandsOf(shells: readonly Shell[], places: number): number[] {
  const cost = ({ exponents, size }: Shell): number => exponents.length * (1 + size);
  const total = shells.reduce((sum, shell) => sum + cost(shell), 0);
  const heights = Array<number>(places).fill(0);
  let before = 0;
  for (const shell of shells) {
    heights[Math.floor((places * (before + cost(shell) / 2)) / total)] += shell.size;
    before += cost(shell);
  }
  return heights;
}

/** At one place: adds one radial term to its rows of J, and fills its rows of each spin's B. */
export async function addTerm(job: Job, term: RadialTerm, factors: DistBlockMatrix[]): Promise<void> {
  const { system, bras } = job.states.get().engine;
  const n = system.size;
  const [{ block, bounds }] = job.coulomb.localBlocks();
  const { rowStart, rowEnd } = bounds;
  const shells = system.shells.filter(({ first }) => first >= rowStart && first < rowEnd);
  const pairs = new Map(shells.map((shell) => [shell, [] as Pair[]]));
  for (const { pair } of bras) for (const shell of new Set([pair.a, pair.b])) pairs.get(shell)?.push(pair);
  const auxiliary = new AuxiliaryIntegrals(term, job.origin, bras[bras.length - 1].type.l);
  const integralsOf = (shell: Shell): Float64Array => auxiliary.ofShell(shell, pairs.get(shell) ?? [], n);
  const { count } = auxiliary;
  const blocks = factors.map((factor) => factor.localBlocks()[0].block as DenseMatrix);
  const row = new Float64Array(count * n);
  const d = new Float64Array(count);

  const kept = shells.map((shell) => {
    const a = integralsOf(shell);
    for (let i = 0; i < shell.size; i++) {
      const mu = shell.first + i;
      gemv("N", count, n, 1, a, i * n * count, count, job.density, mu * n, 1, 1, d, 0, 1);
      for (const [spin, { data, rows, cols }] of blocks.entries()) {
        gemm("N", "N", count, cols / count, n, 1, a, i * n * count, count, job.orbitals[spin], 0, n, 0, row, 0, count);
        for (let k = 0; k < cols; k++) data[mu - rowStart + k * rows] = row[k];
      }
    }
    return (shell.first + shell.size - rowStart) * n * count <= KEPT_CELLS ? a : undefined;
  });
  await job.states.group.team.allreduce(d, "sum", { out: d });
  const { data, rows } = block as DenseMatrix;
  for (const [index, shell] of shells.entries()) {
    const a = kept[index] ?? integralsOf(shell);
    for (let i = 0; i < shell.size; i++) {
      gemv("T", count, n, 1, a, i * n * count, count, d, 0, 1, 1, data, shell.first + i - rowStart, rows);
    }
  }
}

/** `spins` are α and β, or the one that stands for both. */
export async function longRangeOf(
  states: PlaceStates,
  shells: readonly Shell[],
  { omega, origin, terms }: Resolution,
  spins: readonly SpinOrbitals[],
  signal?: AbortSignal,
): Promise<LongRangeResult> {
  const { group } = states;
  const [alpha, beta = alpha] = spins;
  const density = alpha.density.add(beta.density);
  const n = density.rows;
  const heights = bandsOf(shells, group.size);
  const banded = (cols: number): Promise<DistBlockMatrix> =>
    DistBlockMatrix.make(n, cols, 0, {
      group,
      grid: new Grid(heights, [cols]),
      map: "cyclic",
      placeGrid: [group.size, 1],
    });
  const filled = spins.filter(({ electrons }) => electrons > 0);
  const orbitals = filled.map(({ coefficients, electrons }) => coefficients.data.slice(0, n * electrons));
  const coulomb = await banded(n);
  const exchanges = await Promise.all(filled.map(() => banded(n)));
  for (const term of terms) {
    signal?.throwIfAborted();
    const factors = await Promise.all(filled.map(({ electrons }) => banded(electrons * (term.degree + 1) ** 2)));
    await group.atEach(addTerm, { states, origin, density: density.data, orbitals, coulomb }, term, factors);
    for (const [spin, factor] of factors.entries()) {
      await exchanges[spin].rankUpdate(factor);
      await factor.dispose();
    }
  }
  const coulombMatrix = await coulomb.toDense();
  const [up, down = alpha === beta ? up : new DenseMatrix(n, n)] = await Promise.all(exchanges.map((k) => k.toDense()));
  await Promise.all([coulomb, ...exchanges].map((matrix) => matrix.dispose()));
  return {
    omega,
    coulomb: inner(density, coulombMatrix) / 2,
    exchange: -(inner(alpha.density, up) + inner(beta.density, down)) / 2,
    coulombMatrix,
    alphaExchangeMatrix: up,
    betaExchangeMatrix: down,
    radialTerms: terms.length,
    highestDegree: Math.max(...terms.map(({ degree }) => degree)),
  };
}
