/**
 * The integer points in an intersection of half-spaces. Fourier-Motzkin elimination gives the bounds of each axis in
 * terms of the earlier ones (Ancourt and Irigoin, "Scanning polyhedra with DO loops", 1991).
 */
import type { Bounds } from "../../array/rank.js";
import type { Run } from "../../array/space/runs.js";
import { Form, Lattice } from "./form.js";

/** The coefficients a and then b, for a . x <= b. */
export type Constraint = readonly bigint[];

interface Derived {
  readonly row: Constraint;
  /** One bit for each original constraint that went into it. */
  readonly origins: bigint;
}

const MOST_PAIRS = 250_000;
const EXACT = 2 ** 52;

const abs = (x: bigint): bigint => (x < 0n ? -x : x);
const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? abs(a) : gcd(b, a % b));
const floorOver = (a: bigint, positive: bigint): bigint => (a - (((a % positive) + positive) % positive)) / positive;

function hasMoreBits(mask: bigint, most: number): boolean {
  let rest = mask;
  for (let n = 0; n < most && rest !== 0n; n++) rest &= rest - 1n;
  return rest !== 0n;
}

/** Divides out the coefficients' common factor. Rounding b down then loses no integer point. */
function normalise(row: Constraint): Constraint {
  const factor = row.slice(0, -1).reduce(gcd, 0n);
  return factor > 1n ? row.map((x) => floorOver(x, factor)) : row;
}

/** `done` counts the axes eliminated before. Chernikov's rule drops what comes from more than `done + 2` originals. */
function eliminate(system: readonly Derived[], axis: number, done: number): Derived[] {
  const [upper, lower] = [1n, -1n].map((sign) => system.filter(({ row }) => row[axis] * sign > 0n));
  if (upper.length * lower.length > MOST_PAIRS) {
    throw new RangeError(`This polyhedron has too many faces: its bounds take over ${MOST_PAIRS} inequalities`);
  }
  const result = system.filter(({ row }) => row[axis] === 0n);
  for (const above of upper) {
    for (const below of lower) {
      const origins = above.origins | below.origins;
      if (hasMoreBits(origins, done + 2)) continue;
      const row = above.row.map((x, n) => x * -below.row[axis] + below.row[n] * above.row[axis]);
      result.push({ row: normalise(row), origins });
    }
  }
  return result;
}

/** The tightest constraint in each direction. */
function tightest(rows: readonly Constraint[]): Constraint[] {
  const best = new Map<string, Constraint>();
  for (const row of rows) {
    const direction = String(row.slice(0, -1));
    const known = best.get(direction);
    if (!known || row[row.length - 1] < known[row.length - 1]) best.set(direction, row);
  }
  return [...best.values()];
}

/** The system as given, and then after each of the axes is eliminated in turn. */
function stages(rows: readonly Constraint[], axes: readonly number[]): Constraint[][] {
  let system = rows.map((row, n): Derived => ({ row, origins: 1n << BigInt(n) }));
  const after = axes.map((axis, done) => {
    system = eliminate(system, axis, done);
    return tightest(system.map(({ row }) => row));
  });
  return [[...rows], ...after];
}

/** `b - a . prefix` over the magnitude of the next coefficient, rounded down. It is exact however large the terms. */
function slack(row: Constraint, approximate: readonly number[], prefix: readonly number[]): number {
  let rest = approximate[row.length - 1];
  let magnitude = Math.abs(rest);
  for (let axis = 0; axis < prefix.length; axis++) {
    const term = approximate[axis] * prefix[axis];
    rest -= term;
    magnitude += Math.abs(term);
  }
  if (magnitude < EXACT) return Math.floor(rest / (Math.abs(approximate[prefix.length]) || 1));
  const exact = prefix.reduce((sum, x, axis) => sum - row[axis] * BigInt(x), row[row.length - 1]);
  return Number(floorOver(exact, abs(row[prefix.length]) || 1n));
}

export class Polyhedron extends Form {
  private readonly approximate: number[][][];

  /** `systems[axis]` involves no later axis. */
  private constructor(
    limits: readonly Bounds[],
    private readonly systems: readonly Constraint[][],
  ) {
    super(limits);
    this.approximate = systems.map((rows) => rows.map((row) => row.map(Number)));
  }

  static of(constraints: readonly Constraint[]): Form {
    const rows = tightest(constraints.map(normalise));
    const rank = rows[0].length - 1;
    const backwards = Array.from({ length: rank }, (_, n) => rank - 1 - n);
    const limits = backwards.toReversed().map((axis): Bounds => {
      const others = backwards.filter((other) => other !== axis);
      let [first, last] = [-Infinity, Infinity];
      for (const row of stages(rows, others)[rank - 1]) {
        if (row[axis] > 0n) last = Math.min(last, Number(row[rank]));
        else if (row[axis] < 0n) first = Math.max(first, Number(-row[rank]));
        else if (row[rank] < 0n) return [0, -1];
      }
      return [first, last];
    });
    if (limits.some(([first, last]) => last < first)) return Lattice.empty(rank);
    return new Polyhedron(limits, stages(rows, backwards.slice(0, -1)).reverse());
  }

  get constraints(): readonly Constraint[] {
    return this.systems[this.systems.length - 1];
  }

  translate(offset: readonly number[]): Form {
    const moved = (row: Constraint): bigint => offset.reduce((b, x, a) => b + row[a] * BigInt(x), row[offset.length]);
    return Polyhedron.of(this.constraints.map((row) => row.with(offset.length, moved(row))));
  }

  runs(prefix: readonly number[], from: number, to: number): readonly Run[] {
    const axis = prefix.length;
    const rows = this.systems[axis];
    let [first, last] = [from, to];
    for (let n = 0; n < rows.length; n++) {
      const approximate = this.approximate[axis][n];
      const room = slack(rows[n], approximate, prefix);
      if (approximate[axis] > 0) last = Math.min(last, room);
      else if (approximate[axis] < 0) first = Math.max(first, 0 - room);
      else if (room < 0) return [];
    }
    return [[first, last, 1]];
  }
}
