/**
 * Algebraic multigrid as a preconditioner. A cycle smooths by one forward Gauss-Seidel sweep, corrects from the next
 * level, and smooths by one backward sweep, so it is symmetric if the matrix is. Each place sweeps its own rows, with the
 * other places' values held fixed. Small levels are copied to every place, which then needs no message for them.
 */
import { type Communicator, soloCommunicator } from "../../../distributed/index.js";
import { type CompressedMatrix, gemv } from "../../../kernels/index.js";
import { LinearAlgebraError } from "../../local/checks.js";
import { diagonalOf } from "../../local/linalg/sparse/factors.js";
import { svd } from "../../local/linalg/svd.js";
import { times } from "../../local/storage/product.js";
import { asDense } from "../../local/storage/tiles.js";
import { BandMatrix, diagonalPositions, stackRows } from "../band-matrix.js";
import type { LinearMap } from "../operator.js";
import { addTo, firstIndex, type Starts, totalLength, wholeVector } from "../segments.js";
import { coarsen, type Level } from "./aggregation.js";

/** A level of up to this many unknowns is solved directly. */
const COARSEST = 60;
/** A level of up to this many unknowns is copied to every place. */
const MOST_COPIED = 3000;
/** Aggregation has failed if it leaves over this share of the unknowns. */
const MOST_SHARE = 0.7;
/** The next level is visited twice (a W-cycle) if it has at most this share of the entries, so the work stays linear. */
const TWICE_SHARE = 0.4;
/** Singular values of the coarsest matrix below this share of the largest stand for its null space. */
const NULL_SHARE = 1e-11;

function sweepForward(
  { pointers, indices, values }: CompressedMatrix,
  diagonalAt: Int32Array,
  inverses: Float64Array,
  b: Float64Array,
  x: Float64Array,
): void {
  for (let i = 0; i < x.length; i++) {
    let sum = b[i];
    for (let p = pointers[i], end = diagonalAt[i]; p < end; p++) sum -= values[p] * x[indices[p]];
    x[i] = sum * inverses[i];
  }
}

function sweepBackward(
  { pointers, indices, values }: CompressedMatrix,
  diagonalAt: Int32Array,
  inverses: Float64Array,
  b: Float64Array,
  x: Float64Array,
): void {
  for (let i = x.length - 1; i >= 0; i--) {
    let sum = b[i];
    const diagonal = diagonalAt[i];
    for (let p = pointers[i]; p <= diagonal; p++) sum -= values[p] * x[indices[p]];
    // The value that was written last comes last, so that the processor can start on the others meanwhile.
    for (let p = pointers[i + 1] - 1; p > diagonal; p--) sum -= values[p] * x[indices[p]];
    x[i] += sum * inverses[i];
  }
}

/** A row that leans much on other places gets a larger diagonal, or the sweep could diverge (Baker et al., 2011). */
function sweepInverses({ matrix: { outer }, diagonal }: Level): Float64Array {
  const outside = new Float64Array(diagonal.length);
  for (let p = 0; p < outer.values.length; p++) outside[outer.rows[p]] += Math.abs(outer.values[p]);
  for (let i = 0; i < outside.length; i++)
    outside[i] =
      1 / (diagonal[i] + (Math.abs(diagonal[i]) < 1.5 * outside[i] ? (Math.sign(diagonal[i]) * outside[i]) / 2 : 0));
  return outside;
}

/** Solves with a small matrix at one place. It may be singular, as a Laplacian with no fixed value is. */
function directSolver({ matrix, diagonal }: Level): LinearMap {
  const n = diagonal.length;
  if (n === 0) return () => {};
  const scales = diagonal.map((value) => 1 / Math.sqrt(Math.abs(value)));
  const scaled = (data: Float64Array) => data.map((value, p) => value * scales[p % n] * scales[Math.floor(p / n)]);
  const { u, values, v } = svd({ rows: n, cols: n, data: scaled(asDense(matrix.inner).data) });
  for (let p = 0; p < n * n; p++) {
    const value = values[Math.floor(p / n)];
    u.data[p] = value > NULL_SHARE * values[0] ? u.data[p] / value : v.data[p] / values[0];
  }
  const inverse = scaled(times(v, u, "N", "T").data);
  return (_, b, x) => gemv("N", n, n, 1, inverse, 0, n, b, 0, 1, 0, x, 0, 1);
}

/** Every place builds the rest of the hierarchy for itself, from a copy of the whole level. */
async function copiedCycle(comm: Communicator, { matrix, starts, candidate }: Level): Promise<LinearMap> {
  const solo = soloCommunicator();
  const all = [0, totalLength(starts)];
  const copy = await BandMatrix.make(solo, stackRows(await comm.allgather(matrix.band)), all);
  const cycle = await cycleFor(solo, copy, all, await wholeVector(comm, candidate, starts));
  const solution = new Float64Array(totalLength(starts));
  const first = firstIndex(comm, starts);
  return async (comm, b, x) => {
    await cycle(solo, await wholeVector(comm, b, starts), solution);
    x.set(solution.subarray(first, first + x.length));
  };
}

/** The map that adds the next level's correction for a residual to x, or undefined if there is no next level. */
async function correctionFor(comm: Communicator, level: Level): Promise<LinearMap | undefined> {
  const next = await coarsen(comm, level, MOST_SHARE);
  if (!next) return undefined;
  const prolongator = await BandMatrix.make(comm, next.prolongator, next.starts);
  const coarse = await BandMatrix.make(comm, next.coarse, next.starts);
  const cycle = await cycleFor(comm, coarse, next.starts, next.candidate);
  const excess = await comm.sum(next.coarse.values.length - TWICE_SHARE * level.matrix.band.values.length);
  const isTwice = excess <= 0 && totalLength(next.starts) > COARSEST;
  const [b, first, second] = [0, 1, 2].map(() => new Float64Array(next.candidate.length));
  return async (comm, rest, x) => {
    await prolongator.multiplyTransposed(comm, rest, b);
    await cycle(comm, b, first);
    if (isTwice) {
      await coarse.multiply(comm, first, b, -1, 1);
      await cycle(comm, b, second);
      addTo(first, 1, second);
    }
    await prolongator.multiply(comm, first, x, 1, 1);
  };
}

async function cycleFor(
  comm: Communicator,
  matrix: BandMatrix,
  starts: Starts,
  candidate: Float64Array,
): Promise<LinearMap> {
  const level = { matrix, starts, candidate, diagonal: diagonalOf(matrix.inner) };
  const isShared = comm.group.size > 1;
  if (isShared && totalLength(starts) <= MOST_COPIED) return copiedCycle(comm, level);
  if (totalLength(starts) <= COARSEST) return directSolver(level);
  const correct = await correctionFor(comm, level);
  // Aggregates stay within a place, so they fail where the numbering scatters neighbours over the places.
  if (isShared && !correct) return copiedCycle(comm, level);
  const { inner } = matrix;
  const diagonalAt = diagonalPositions(inner);
  const inverses = sweepInverses(level);
  const rest = new Float64Array(inverses.length);
  return async (comm, b, x) => {
    sweepForward(inner, diagonalAt, inverses, b, x);
    if (correct) {
      rest.set(b);
      await matrix.multiply(comm, x, rest, -1, 1);
      await correct(comm, rest, x);
    }
    if (isShared) {
      rest.set(b);
      await matrix.subtractOuter(comm, x, rest);
    }
    sweepBackward(inner, diagonalAt, inverses, isShared ? rest : b, x);
  };
}

/** One multigrid cycle from a first guess of zero. Collective. */
export async function multigrid(comm: Communicator, matrix: BandMatrix, starts: Starts): Promise<LinearMap> {
  const zero = diagonalOf(matrix.inner).indexOf(0);
  const row = Math.min(...(await comm.allgather(zero < 0 ? Infinity : firstIndex(comm, starts) + zero)));
  if (row < Infinity)
    throw new LinearAlgebraError(
      "singular",
      `The preconditioner "amg" divides by the diagonal, but (${row}, ${row}) is 0. Use "ilu"`,
    );
  return cycleFor(comm, matrix, starts, new Float64Array(matrix.inner.rows).fill(1));
}
