/**
 * Atoms in kernel memory. They lie in blocks of eight vectors: x, y, z, charge, potential and the field's three
 * components. A run of atoms starts a block, and its last block is made up with fillers that have no charge. Positions
 * and sizes count doubles.
 */
import { Arena, targetLanes } from "../../../src/compiler/index.js";

/** Which vector of a block. */
export const CHARGE = 3;
export const FIELDS = 4;
export const VECTORS = 8;
/** Where fillers are: far beyond any atom. */
export const NOWHERE = 1e30;

/** Untouched pages cost nothing, and growing slows all of the thread's loops over typed arrays. */
const FIRST_CAPACITY = 2 ** 23;

export const growingArena = (): Arena => new Arena(FIRST_CAPACITY, true);

export class Runs {
  readonly lanes = targetLanes();
  readonly blockSize = VECTORS * this.lanes;

  constructor(readonly arena: Arena = growingArena()) {}

  sizeFor(atoms: number): number {
    return this.blockSize * Math.ceil(atoms / this.lanes);
  }

  /** The position of x of a run's kth atom. Its other values follow, `lanes` apart. */
  slotOf(run: number, k: number): number {
    const lane = k & (this.lanes - 1);
    return run + VECTORS * (k - lane) + lane;
  }

  /** Makes up the last block of a run of so many atoms, in zeroed memory. */
  finish(run: number, count: number): void {
    for (let k = count; k & (this.lanes - 1); k++) this.arena.f64[this.slotOf(run, k)] = NOWHERE;
  }

  /** Writes atoms `from` up to `to` of an interleaved list into zeroed blocks. */
  write(run: number, atoms: Float64Array, from: number, to: number): void {
    const { lanes } = this;
    const { f64 } = this.arena;
    for (let i = from; i < to; i++) {
      const slot = this.slotOf(run, i - from);
      for (let c = 0; c < 4; c++) f64[slot + lanes * c] = atoms[4 * i + c];
    }
    this.finish(run, to - from);
  }

  /** The inverse, for the potentials and fields. */
  read(run: number, fields: Float64Array, from: number, to: number): void {
    const { lanes } = this;
    const { f64 } = this.arena;
    for (let i = from; i < to; i++) {
      const slot = this.slotOf(run, i - from) + lanes * FIELDS;
      for (let c = 0; c < 4; c++) fields[4 * i + c] = f64[slot + lanes * c];
    }
  }

  /** The position of a new run with atoms `from` up to `to`. */
  put(atoms: Float64Array, from = 0, to = atoms.length / 4): number {
    const run = this.arena.zeros(this.sizeFor(to - from));
    this.write(run, atoms, from, to);
    return run;
  }
}
