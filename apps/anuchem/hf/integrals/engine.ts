/** One place's WebAssembly memory, with the shell pairs laid out in it, and the steps that all integrals share. */
import { createMemory } from "../../../../src/wasm/index.js";
import type { System } from "../basis/shells.js";
import { classesOf, hermiteCount, type PairClass, pairClass } from "./classes.js";
import { CONSTANTS, range, recordBytes, VECTOR, ZEROS } from "./code/common.js";
import { cubeBytes } from "./code/coulomb.js";
import { Cell } from "./code/digest.js";
import type { KetKernel } from "./code/transform.js";
import { Kernels, tableBytes } from "./kernels.js";
import { Field, type Pair, pairsOf } from "./pairs.js";

/** Primitives in memory, for two lanes. */
export interface Ket {
  readonly type: PairClass;
  readonly address: number;
  readonly count: number;
}

/** Two pairs of one class, or at its end one, that fill the lanes together. */
export interface Group extends Ket {
  readonly pairs: readonly Pair[];
  readonly bound: number;
}

/** One pair, where it lies in its group. */
export interface Bra extends Ket {
  readonly pair: Pair;
  /** The index of its group. */
  readonly group: number;
}

/** A quartet of shells is left out when its Schwarz bound, times the density that it meets, is below this. */
export const THRESHOLD = 1e-12;
/** Quartets of primitives are many more, and their errors mostly have one sign. */
export const PRIMITIVE_THRESHOLD = 1e-14;

/** Addresses stay below 2³¹, where V8 passes them fastest. */
const MOST_BYTES = 2 ** 31 - 2 ** 16;
const ROW_BYTES = 1 << 17;

const largest = <T>(items: readonly T[], size: (item: T) => number): number =>
  items.reduce((most, item) => Math.max(most, size(item)), 0);

export const blockBytes = (bra: PairClass, ket: PairClass): number => (1 + bra.size * ket.size) * VECTOR;

export class Engine {
  /** By class, from the cheapest on. */
  readonly groups: Group[] = [];
  readonly bras: Bra[] = [];
  /** The nuclei as primitives of charge -Z, in the first lane. */
  readonly nuclei: Ket;
  readonly kernels: Kernels;
  readonly doubles: Float64Array;
  readonly integers: Int32Array;
  /** Addresses of room for R, X, Y, the bra's own sums, the matrices, a row of integrals, and those that are kept. */
  readonly at: Record<
    "cubes" | "half" | "potential" | "own" | "cells" | "row" | "rowEnd" | "store" | "storeEnd",
    number
  >;
  /** Whether all integrals together are within the budget. Only then is there room to keep any. */
  readonly fits: boolean;
  private readonly tables: number[];
  private top = ZEROS;

  /**
   * `budget` is in bytes. Room for integrals costs nothing until it is written. An engine for part of a molecule
   * shares compiled code with the whole's by naming its `kinds`.
   */
  constructor(
    readonly system: System,
    budget: number,
    kinds: readonly string[] = system.shells.map(({ kind }) => kind),
  ) {
    const classes = classesOf(kinds);
    const highest = largest(classes, ({ l }) => l);
    const size = largest(classes, (type) => type.size);
    const rows = hermiteCount(highest + 1);
    this.reserve(size * Math.max(size, rows) * VECTOR);
    this.tables = range(2 * highest + 2).map((l) => this.reserve(tableBytes(l)));
    this.arrange(classes, pairsOf(system));
    const point = pairClass("s", "s");
    const count = system.nuclei.length;
    this.nuclei = { type: point, count, address: this.reserve(count * recordBytes(point)) };

    const cubes = largest([this.nuclei, ...this.groups], (ket) => ket.count * cubeBytes(ket.type.l + highest + 1));
    const half = largest(this.groups, (bra) => bra.count * hermiteCount(bra.type.l + 1)) * size * VECTOR;
    const at = {
      cubes: this.reserve(cubes),
      half: this.reserve(half),
      potential: this.reserve(half),
      own: this.reserve(2 * size * VECTOR),
      cells: this.reserve(2 * system.size ** 2 * Cell.Bytes),
      row: this.reserve(ROW_BYTES + (1 + size * size) * VECTOR),
    };
    let needed = 0;
    for (let i = this.bras.length - 1; i >= 0 && needed <= budget; i--) needed += this.rowBytes(this.bras[i]);
    this.fits = needed <= budget;
    const storeEnd = Math.max(this.top, Math.min(MOST_BYTES, this.top + (this.fits ? needed : 0)));
    this.at = { ...at, rowEnd: at.row + ROW_BYTES, store: this.top, storeEnd };
    const memory = createMemory(storeEnd);
    this.doubles = new Float64Array(memory.buffer);
    this.integers = new Int32Array(memory.buffer);
    this.kernels = new Kernels(memory, classes, this.tables);
    this.fill();
  }

  /** The most bytes of a bra's row of integrals, which has the groups up to its own. */
  rowBytes({ pair, type, group }: Bra): number {
    let bytes = 0;
    for (let g = 0; g <= group; g++) {
      const ket = this.groups[g];
      if (pair.bound * ket.bound >= THRESHOLD) bytes += blockBytes(type, ket.type);
    }
    return bytes;
  }

  private reserve(bytes: number): number {
    const address = 64 * Math.ceil(this.top / 64);
    this.top = address + 64 * Math.ceil(bytes / 64);
    return address;
  }

  /** Pairs with like numbers of primitives go together, so that little of a lane is padding. */
  private arrange(classes: readonly PairClass[], all: readonly Pair[]): void {
    for (const type of classes) {
      const own = all.filter((pair) => pair.type === type);
      own.sort((p, q) => q.primitives.length - p.primitives.length || q.bound - p.bound);
      for (let i = 0; i < own.length; i += 2) {
        const pairs = own.slice(i, i + 2);
        const count = pairs[0].primitives.length;
        const address = this.reserve(count * recordBytes(type));
        const group = this.groups.push({ type, address, count, pairs, bound: largest(pairs, (p) => p.bound) }) - 1;
        for (const [lane, pair] of pairs.entries()) {
          this.bras.push({ type, address: address + 8 * lane, count: pair.primitives.length, pair, group });
        }
      }
    }
  }

  private fill(): void {
    const { doubles } = this;
    for (const [i, value] of CONSTANTS.entries()) doubles.fill(value, 2 * i, 2 * i + 2);
    for (const group of this.groups) this.write(group, ...group.pairs.map((p) => p.primitives.map((q) => q.fields)));
    this.write(
      this.nuclei,
      this.system.nuclei.map(({ charge, center }) => [0, ...center, 1, -charge]),
    );
  }

  /** Padding has no charge, and stays where the other lane is. Both lanes get the larger bound. */
  private write({ type, address }: Ket, ...[low, high = []]: (readonly number[])[][]): void {
    const { doubles } = this;
    for (let k = 0; k < low.length; k++) {
      const at = (address + k * recordBytes(type)) / 8;
      const [first, second] = [low[k], high[k] ?? low[k].slice(0, Field.Coefficients)];
      for (let i = 0; i < first.length; i++) doubles[at + 2 * i] = first[i];
      for (let i = 0; i < second.length; i++) doubles[at + 2 * i + 1] = second[i];
      const bound = Math.max(first[Field.Bound], second[Field.Bound]);
      doubles[at + 2 * Field.Bound] = doubles[at + 2 * Field.Bound + 1] = bound;
    }
  }

  /**
   * A function that leaves at `at.half` the integrals X between the bra's Hermite Gaussians and a ket's functions. It
   * returns how many of the bra's primitives pass the cutoff. For a gradient X goes one degree higher.
   */
  halfTransform(bra: Bra, forGradient = false): (ket: Ket, cutoff: number) => number {
    const { cubes, half } = this.at;
    const degree = bra.type.l + Number(forGradient);
    const stride = recordBytes(bra.type);
    let type: PairClass | undefined;
    let kernel: KetKernel;
    return (ket, cutoff) => {
      if (ket.type !== type) {
        type = ket.type;
        kernel = this.kernels.ket(degree, type, forGradient);
      }
      const table = this.tables[degree + type.l];
      return kernel(bra.address, bra.count, stride, ket.address, ket.count, cutoff, table, cubes, half);
    };
  }
}
