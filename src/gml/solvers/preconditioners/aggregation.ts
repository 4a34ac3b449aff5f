/**
 * One coarsening of smoothed aggregation (Vaněk, Mandel and Brezina, 1996). Each place groups its own unknowns into
 * aggregates, and each aggregate becomes one coarse unknown. The tentative prolongator T spreads a coarse value over its
 * aggregate, in the shape of the "candidate": a vector that A nearly annihilates, at first the constant. One Jacobi step
 * smooths T into the prolongator P, across places too, and the coarse matrix is Pᵀ A P.
 */
import type { Communicator } from "../../../distributed/index.js";
import { type CompressedMatrix, spgemm } from "../../../kernels/index.js";
import { cellwise } from "../../local/storage/cellwise.js";
import { find, sliceCompressed } from "../../local/storage/compressed.js";
import { whole } from "../../local/storage/dense.js";
import type { BandMatrix } from "../band-matrix.js";
import { allToAll, fillNoise, firstIndex, lengthOf, type Starts, totalLength } from "../segments.js";

/** A connection is strong if it is this share of the strongest in its row, once A is scaled to a unit diagonal. */
const STRENGTH = 0.25;
const POWER_STEPS = 10;
/** If A P would take this many products for each entry of A, as around a graph's hubs, T is left unsmoothed. */
const MOST_PRODUCTS = 40;
/** A coarse diagonal entry below this share of the fine ones is rounding: its aggregate floats free of all others. */
const FLOATING = 1e-12;

/** One level of the hierarchy, as a place has it. */
export interface Level {
  readonly matrix: BandMatrix;
  readonly starts: Starts;
  readonly diagonal: Float64Array;
  readonly candidate: Float64Array;
}

/** A 1 for each strong connection. The columns of `a`, and `roots`, cover the ghosts too. */
function strongEntries({ rows, pointers, indices, values }: CompressedMatrix, roots: Float64Array): Uint8Array {
  const strong = new Uint8Array(values.length);
  for (let i = 0; i < rows; i++) {
    let strongest = 0;
    for (let p = pointers[i]; p < pointers[i + 1]; p++)
      if (indices[p] !== i) strongest = Math.max(strongest, Math.abs(values[p]) * roots[indices[p]]);
    for (let p = pointers[i]; p < pointers[i + 1] && strongest > 0; p++)
      if (indices[p] !== i && Math.abs(values[p]) * roots[indices[p]] >= STRENGTH * strongest) strong[p] = 1;
  }
  return strong;
}

/** The aggregate of each row, or -1 for a row with no connection, which the smoother solves alone. */
function aggregate({ rows, pointers, indices, values }: CompressedMatrix, strong: Uint8Array) {
  const seeded = new Int32Array(rows).fill(-1);
  let count = 0;
  // A row whose strong neighbours here are all free starts an aggregate with them.
  for (let i = 0; i < rows; i++) {
    let isFree = seeded[i] < 0;
    let isConnected = false;
    for (let p = pointers[i]; isFree && p < pointers[i + 1]; p++) {
      if (strong[p] === 0) continue;
      isConnected = true;
      isFree = indices[p] >= rows || seeded[indices[p]] < 0;
    }
    if (!isFree || !isConnected) continue;
    for (let p = pointers[i]; p < pointers[i + 1]; p++)
      if (strong[p] === 1 && indices[p] < rows) seeded[indices[p]] = count;
    seeded[i] = count++;
  }
  // Each other row joins the aggregate that it is tied to most strongly.
  const aggregateOf = seeded.slice();
  for (let i = 0; i < rows; i++) {
    if (seeded[i] >= 0) continue;
    for (let p = pointers[i], strongest = 0; p < pointers[i + 1]; p++) {
      if (strong[p] === 0 || indices[p] >= rows || seeded[indices[p]] < 0 || Math.abs(values[p]) <= strongest) continue;
      strongest = Math.abs(values[p]);
      aggregateOf[i] = seeded[indices[p]];
    }
  }
  return { aggregateOf, count };
}

/** About the largest eigenvalue of D⁻¹ A, by the power method, which approaches it from below. */
async function spectralRadius(comm: Communicator, { matrix, starts, diagonal }: Level): Promise<number> {
  const x = fillNoise(new Float64Array(diagonal.length), firstIndex(comm, starts), 0);
  const image = new Float64Array(x.length);
  let length = await lengthOf(comm, x);
  for (let step = 0; step < POWER_STEPS && length > 0; step++) {
    await matrix.multiply(comm, x, image, 1 / length);
    for (let i = 0; i < x.length; i++) x[i] = image[i] / diagonal[i];
    length = await lengthOf(comm, x);
  }
  return Math.max(1, 1.05 * length);
}

/** I - weight D⁻¹ A, with A's weak entries moved to its diagonal in a way that keeps A times the candidate. */
function jacobiStep(
  a: CompressedMatrix,
  strong: Uint8Array,
  diagonal: Float64Array,
  candidate: Float64Array,
  weight: number,
): CompressedMatrix {
  const pointers = new Int32Array(a.rows + 1);
  const indices = new Int32Array(a.values.length + a.rows);
  const values = new Float64Array(indices.length);
  let count = 0;
  for (let i = 0; i < a.rows; i++) {
    const factor = -weight / diagonal[i];
    let lumped = 0;
    for (let p = a.pointers[i]; p < a.pointers[i + 1]; p++) {
      if (strong[p] === 0) lumped += a.values[p] * candidate[a.indices[p]];
      else {
        indices[count] = a.indices[p];
        values[count++] = factor * a.values[p];
      }
    }
    indices[count] = i;
    values[count++] = 1 + (factor * lumped) / candidate[i];
    pointers[i + 1] = count;
  }
  return { ...a, pointers, indices: indices.subarray(0, count), values: values.subarray(0, count) };
}

/** This place's band of T, whose columns have length 1, and the candidate of the coarse level. */
function tentative(aggregateOf: Int32Array, count: number, candidate: Float64Array, first: number, cols: number) {
  const rows = aggregateOf.length;
  const lengths = new Float64Array(count);
  const pointers = new Int32Array(rows + 1);
  for (let i = 0; i < rows; i++) {
    pointers[i + 1] = pointers[i] + (aggregateOf[i] < 0 ? 0 : 1);
    if (aggregateOf[i] >= 0) lengths[aggregateOf[i]] += candidate[i] * candidate[i];
  }
  for (let k = 0; k < count; k++) lengths[k] = Math.sqrt(lengths[k]);
  const indices = new Int32Array(pointers[rows]);
  const values = new Float64Array(pointers[rows]);
  for (let i = 0; i < rows; i++) {
    if (aggregateOf[i] < 0) continue;
    indices[pointers[i]] = first + aggregateOf[i];
    values[pointers[i]] = candidate[i] / lengths[aggregateOf[i]];
  }
  const band: CompressedMatrix = { format: "csr", rows, cols, pointers, indices, values };
  return { band, coarseCandidate: lengths };
}

/** Sums the places' terms of a matrix, each of which may have any rows, into bands. */
async function sumIntoBands(comm: Communicator, terms: CompressedMatrix, starts: Starts): Promise<CompressedMatrix> {
  if (comm.group.size === 1) return terms;
  const parts = await allToAll(comm, (rank) =>
    sliceCompressed(terms, { ...whole(terms), rowStart: starts[rank], rowEnd: starts[rank + 1] }),
  );
  return parts.reduce((sum, part) => (part.values.length === 0 ? sum : (cellwise(1, sum, part) as CompressedMatrix)));
}

/** The bands of P and of Pᵀ A P, or undefined if aggregation would leave over `mostShare` of the unknowns. */
export async function coarsen(comm: Communicator, level: Level, mostShare: number) {
  const { matrix, diagonal, candidate } = level;
  const a = matrix.renumbered();
  const strong = strongEntries(
    a,
    await matrix.withGhosts(
      comm,
      diagonal.map((value) => 1 / Math.sqrt(Math.abs(value))),
    ),
  );
  const { aggregateOf, count } = aggregate(a, strong);
  const starts = [0];
  for (const size of await comm.allgather(count)) starts.push(totalLength(starts) + size);
  const total = totalLength(starts);
  if (total > mostShare * totalLength(level.starts)) return undefined;

  const first = firstIndex(comm, starts);
  const { band, coarseCandidate } = tentative(aggregateOf, count, candidate, first, total);
  const weight = 4 / 3 / (await spectralRadius(comm, level));
  const smoother = jacobiStep(a, strong, diagonal, await matrix.withGhosts(comm, candidate), weight);
  const unsmoothed = await matrix.withGhostRows(comm, band);
  let prolongator = spgemm("N", "N", 1, smoother, unsmoothed);
  let extended = await matrix.withGhostRows(comm, prolongator);
  let excess = -MOST_PRODUCTS * a.values.length;
  for (let p = 0; p < a.indices.length; p++)
    excess += extended.pointers[a.indices[p] + 1] - extended.pointers[a.indices[p]];
  if ((await comm.sum(excess)) > 0) {
    prolongator = band;
    extended = unsmoothed;
  }
  const terms = spgemm("T", "N", 1, prolongator, spgemm("N", "N", 1, a, extended), "csr");
  const coarse = await sumIntoBands(comm, terms, starts);
  const typical = new Float64Array(count);
  for (let i = 0; i < aggregateOf.length; i++) if (aggregateOf[i] >= 0) typical[aggregateOf[i]] = diagonal[i];
  for (let k = 0; k < count; k++) {
    const p = find(coarse, k, first + k);
    if (Math.abs(coarse.values[p]) <= FLOATING * Math.abs(typical[k])) coarse.values[p] = typical[k];
  }
  return { prolongator, coarse, starts, candidate: coarseCandidate };
}
