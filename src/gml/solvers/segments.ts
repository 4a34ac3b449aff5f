/** Vectors that are spread over the places of a communicator, as each place sees them: one array, its segment. */
import { type Communicator, ExchangePlan } from "../../distributed/index.js";
import { axpy, dot, nrm2, scal } from "../../kernels/index.js";

/** The place at position r holds the indices from `starts[r]` to `starts[r + 1] - 1`. The last item is the length. */
export type Starts = readonly number[];

export const rankOf = (comm: Communicator): number => comm.group.indexOf(comm.me);
export const firstIndex = (comm: Communicator, starts: Starts): number => starts[rankOf(comm)];
export const segmentLength = (comm: Communicator, starts: Starts): number =>
  starts[rankOf(comm) + 1] - starts[rankOf(comm)];
export const totalLength = (starts: Starts): number => starts[starts.length - 1];

/** The starts that put all of a vector at the first place. */
export const allAtFirst = (starts: Starts): Starts => starts.map((_, rank) => (rank === 0 ? 0 : totalLength(starts)));

/** This place's share of an inner product. */
export const localDot = (x: Float64Array, y: Float64Array): number => dot(x.length, x, 0, 1, y, 0, 1);

/** y += factor x */
export const addTo = (y: Float64Array, factor: number, x: Float64Array): void =>
  axpy(y.length, factor, x, 0, 1, y, 0, 1);

export const scaleBy = (x: Float64Array, factor: number): void => scal(x.length, factor, x, 0, 1);

/** Several inner products, with one reduction. */
export const dots = (comm: Communicator, ...pairs: [Float64Array, Float64Array][]): Promise<Float64Array> =>
  comm.allreduce(Float64Array.from(pairs, ([x, y]) => localDot(x, y)));

/** The Euclidean length, with no overflow or underflow on the way. */
export async function lengthOf(comm: Communicator, x: Float64Array): Promise<number> {
  const square = await comm.sum(localDot(x, x));
  if (square > 1e-250 && square < Infinity) return Math.sqrt(square);
  return Math.hypot(...(await comm.allgather(nrm2(x.length, x, 0, 1))));
}

/** Fills a segment with numbers from -1 to 1 that depend only on the seed and their index in the whole vector. */
export function fillNoise(x: Float64Array, first: number, seed: number): Float64Array {
  const key = Math.imul(seed + 1, 0x632be5ab);
  for (let i = 0; i < x.length; i++) {
    let bits = Math.imul(first + i + 1, 0x9e3779b1);
    bits = Math.imul(bits ^ (bits >>> 15) ^ key, 0x2c1b3c6d);
    bits = Math.imul(bits ^ (bits >>> 13), 0x297a2d39);
    x[i] = (bits ^ (bits >>> 16)) / 2 ** 31;
  }
  return x;
}

/** What the first place computes, at all places. Their BLAS may round differently, and they must decide alike. */
export async function fromFirstPlace<T>(comm: Communicator, compute: () => T): Promise<T> {
  const [first] = comm.group.ids;
  if (comm.me !== first) return comm.receive(first);
  const value = compute();
  for (const place of comm.others) comm.send(place, value);
  if (comm.group.size > 1) await comm.flush();
  return value;
}

/** Sends each place its own value, and gives those that came here, in the group's order. */
export async function allToAll<T>(comm: Communicator, valueFor: (rank: number) => T): Promise<T[]> {
  for (const place of comm.others) comm.send(place, valueFor(comm.group.indexOf(place)));
  const values: T[] = [];
  for (const place of comm.group.ids)
    values.push(place === comm.me ? valueFor(rankOf(comm)) : await comm.receive(place));
  if (comm.group.size > 1) await comm.flush();
  return values;
}

/** Copies the indices that two vectors have in common, wherever each has them. */
export async function moveSegments(comm: Communicator, x: Float64Array, from: Starts, y: Float64Array, to: Starts) {
  const plan = ExchangePlan.between(comm.me, comm.group.ids, (source, target) => {
    const [s, t] = [source, target].map((place) => comm.group.indexOf(place));
    const run = { start: Math.max(from[s], to[t]), end: Math.min(from[s + 1], to[t + 1]) };
    return run.start < run.end ? [run] : [];
  });
  const cut = ([{ start, end }]: readonly { start: number; end: number }[]) =>
    x.subarray(start - firstIndex(comm, from), end - firstIndex(comm, from));
  const paste = ([{ start }]: readonly { start: number }[], values: Float64Array) =>
    y.set(values, start - firstIndex(comm, to));
  plan.begin(comm, cut);
  await plan.end(comm, paste, (runs) => paste(runs, cut(runs)));
  if (comm.group.size > 1) await comm.flush();
}

/** All of a vector, at every place. */
export async function wholeVector(comm: Communicator, x: Float64Array, starts: Starts): Promise<Float64Array> {
  const whole = new Float64Array(totalLength(starts));
  for (const [rank, segment] of (await comm.allgather(x)).entries()) whole.set(segment, starts[rank]);
  return whole;
}
