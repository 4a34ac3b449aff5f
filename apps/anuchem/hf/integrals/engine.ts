/** One thread's memory for integrals, with the shell pairs laid out in it, and the step that all integrals share. */
import { Arena, inLines, type KernelModule, targetLanes, times } from "../../../../src/compiler/index.js";
import type { System } from "../basis/shells.js";
import { boysTable } from "./boys.js";
import { classesOf, hermiteCount, hermites, type PairClass, pairClass } from "./classes.js";
import { Block, Descriptor, recordSize } from "./code/common.js";
import { cubeOffset, cubeSize } from "./code/coulomb.js";
import { stripWidth } from "./code/digest.js";
import { boysOffset, braModule, ketModule, tableSize } from "./kernels.js";
import { Field, largestBoundOf, type Pair, pairsOf } from "./pairs.js";

/** Primitives in memory, for all lanes. Positions and sizes count doubles. */
export interface Ket {
  readonly type: PairClass;
  readonly records: number;
  readonly count: number;
  readonly descriptor: number;
}

/** Pairs of one class that fill the lanes together, or at its end fewer. */
export interface Group extends Ket {
  readonly pairs: readonly Pair[];
  /** The indices of each pair's two shells. */
  readonly shells: readonly number[];
  /** The largest bound of a pair, and of a primitive. */
  readonly bound: number;
  readonly largest: number;
  /** Where its cells start in a packed matrix. */
  readonly packed: number;
}

/** One pair, where it lies in its group. */
export interface Bra extends Omit<Ket, "descriptor"> {
  readonly pair: Pair;
  /** The index of its group. */
  readonly group: number;
  readonly packed: number;
}

/** A quartet of shells is left out when its Schwarz bound, times the density that it meets, is below this. */
export const THRESHOLD = 1e-12;
/** Quartets of primitives are many more, and their errors mostly have one sign. */
export const PRIMITIVE_THRESHOLD = 1e-14;

/** Addresses stay below 2³¹, where V8 passes them fastest. */
const MOST_DOUBLES = 2 ** 28 - 2 ** 17;
/** A batch's X stays in the cache, unless one block's is larger. A gradient's is longer, so that its sums stay longer in registers. */
const BATCH_DOUBLES = { energy: 2 ** 12, gradient: 2 ** 15 };
const MOST_IN_BATCH = 64;
/** If less than this part of the integrals fits, keeping them would gain too little for the memory. */
const LEAST_KEPT = 0.2;

const largest = <T>(items: readonly T[], size: (item: T) => number): number =>
  items.reduce((most, item) => Math.max(most, size(item)), 0);

export interface EngineOptions {
  /** The pairs, if they have been computed. */
  readonly pairs?: readonly Pair[];
  /** An engine for part of a molecule shares compiled code with the whole's by naming its kinds of shells. */
  readonly kinds?: readonly string[];
}

export class Engine {
  readonly lanes = targetLanes();
  /** By class, from the cheapest on. */
  readonly groups: Group[] = [];
  readonly bras: Bra[] = [];
  /** The nuclei as primitives of charge -Z: all together, and each vector of them on its own. */
  readonly nuclei: Ket;
  readonly someNuclei: Ket[];
  readonly arena: Arena;
  /** Positions of room for R, X, Y, a batch, zeros, a strip, whole and packed matrices, a row, and the rows that are kept. */
  readonly at: Record<
    | "cubes"
    | "half"
    | "potential"
    | "batch"
    | "zeros"
    | "strip"
    | "matrices"
    | "packed"
    | "row"
    | "rowEnd"
    | "list"
    | "store"
    | "storeEnd",
    number
  >;
  /** The doubles of a packed matrix. */
  readonly packedSize: number;
  /** How many of the first rows are within the budget. They are the ones whose integrals cost the most to compute. */
  readonly keptRows: number;
  readonly classes: readonly PairClass[];
  private readonly tables: number[];
  private readonly hasTables: boolean[] = [];
  private readonly ketModules: KernelModule[] = [];
  /** Positions are laid out before the arena is made, since its size follows from them. */
  private top = Arena.first;

  /** `budget` is in bytes. Room for integrals costs nothing until it is written. */
  constructor(
    readonly system: System,
    budget: number,
    { pairs = pairsOf(system), kinds = system.shells.map(({ kind }) => kind) }: EngineOptions = {},
  ) {
    const { lanes } = this;
    const n = system.size;
    this.classes = classesOf(kinds);
    const highest = largest(this.classes, ({ l }) => l);
    const size = largest(this.classes, (type) => type.size);
    this.tables = times(2 * highest + 2, (l) => this.reserve(tableSize(l)));
    this.packedSize = this.arrange(pairs);
    const point = pairClass("s", "s");
    this.nuclei = this.ketOf(point, Math.ceil(system.nuclei.length / lanes));
    this.someNuclei = times(this.nuclei.count, (k) =>
      this.ketOf(point, 1, this.nuclei.records + k * recordSize(point, lanes)),
    );

    const cubes = largest([this.nuclei, ...this.groups], (ket) => ket.count * cubeSize(ket.type.l + highest + 1));
    const half = largest(this.groups, (bra) => bra.count * hermiteCount(bra.type.l + 1)) * size * lanes;
    const row = Math.max(2 ** 16, 256 * n);
    const at = {
      cubes: this.reserve(cubes * lanes),
      half: this.reserve(Math.max(half, BATCH_DOUBLES.gradient)),
      potential: this.reserve(half),
      batch: this.reserve(MOST_IN_BATCH * Block.Size),
      zeros: this.reserve(size * lanes),
      strip: this.reserve(n * largest(this.classes, ({ na, nb }) => stripWidth(na, nb))),
      matrices: this.reserve(4 * n * n),
      packed: this.reserve(2 * this.packedSize),
      row: this.reserve(row + MOST_IN_BATCH * size * size * lanes),
      list: this.reserve(this.groups.length),
    };
    const { rows, doubles } = this.rowsWithin(budget / 8);
    this.keptRows = rows;
    const storeEnd = Math.max(this.top, Math.min(MOST_DOUBLES, this.top + doubles));
    this.at = { ...at, rowEnd: at.row + row, store: this.top, storeEnd };
    this.arena = new Arena(storeEnd - Arena.first);
    this.arena.allocate(storeEnd - Arena.first);
    this.fill();
  }

  /** The most doubles of a bra's row, which has a block for each group up to its own, and a list of those. */
  rowSize({ pair, type, group }: Bra): number {
    let cells = 0;
    for (let g = 0; g <= group; g++) {
      const ket = this.groups[g];
      if (pair.bound * ket.bound >= THRESHOLD) cells += ket.type.size;
    }
    return inLines(group / 2 + 1) + inLines(cells * type.size * this.lanes);
  }

  private rowsWithin(budget: number): { rows: number; doubles: number } {
    let [rows, doubles, needed] = [0, 0, 0];
    for (const bra of this.bras) {
      needed += this.rowSize(bra);
      if (needed <= budget) [rows, doubles] = [rows + 1, needed];
      else if (LEAST_KEPT * needed > budget) return { rows: 0, doubles: 0 };
    }
    return { rows, doubles };
  }

  private reserve(doubles: number): number {
    const position = this.top;
    this.top += inLines(doubles);
    return position;
  }

  private ketOf(type: PairClass, count: number, records = this.reserve(count * recordSize(type, this.lanes))): Ket {
    return { type, count, records, descriptor: this.reserve(Descriptor.Firsts / 2 + this.lanes) };
  }

  /** Pairs with like numbers of primitives go together, so that little of a lane is padding. Gives the size of a packed matrix. */
  private arrange(all: readonly Pair[]): number {
    const { lanes } = this;
    let packed = 0;
    for (const type of this.classes) {
      const own = all.filter((pair) => pair.type === type);
      own.sort((p, q) => q.primitives.length - p.primitives.length || q.bound - p.bound);
      for (let i = 0; i < own.length; i += lanes) {
        const pairs = own.slice(i, i + lanes);
        const { count, records, descriptor } = this.ketOf(type, pairs[0].primitives.length);
        const bound = largest(pairs, (p) => p.bound);
        const first = largest(pairs, largestBoundOf);
        const shells = pairs.flatMap(({ indexA, indexB }) => [indexA, indexB]);
        const group = this.groups.length;
        this.groups.push({ type, count, records, descriptor, bound, largest: first, pairs, shells, packed });
        for (const [lane, pair] of pairs.entries()) {
          this.bras.push({
            type,
            records: records + lane,
            count: pair.primitives.length,
            pair,
            group,
            packed: packed + lane,
          });
        }
        packed += 2 * type.size * lanes;
      }
    }
    return packed;
  }

  private fill(): void {
    const { lanes, arena } = this;
    const describe = ({ type, records, count, descriptor }: Ket, ...more: number[]): void =>
      arena.i32.set([records, count, type.na, type.nb, ...more], 2 * descriptor);
    for (const group of this.groups) {
      const firsts = times(lanes, (lane) => group.pairs[lane] ?? group.pairs[0]).flatMap(({ a, b }) => [
        a.first,
        b.first,
      ]);
      describe(group, group.packed, ...firsts);
      this.write(group, group.pairs);
    }
    for (const ket of [this.nuclei, ...this.someNuclei]) describe(ket);
    const fields = Float64Array.from(this.system.nuclei.flatMap(({ charge, center }) => [0, ...center, 1, -charge]));
    const points = this.system.nuclei.map((_, atom) => ({ i: 0, j: 0, at: atom * (Field.Coefficients + 1) }));
    this.write(
      this.nuclei,
      times(lanes, (lane) => ({ fields, primitives: points.filter((_, atom) => atom % lanes === lane) })),
    );
  }

  /** Padding has no charge, and stays where the first lane is. The first lane gets the largest bound of all. */
  private write(ket: Ket, sources: readonly Pick<Pair, "fields" | "primitives">[]): void {
    const { lanes } = this;
    const doubles = this.arena.f64;
    const size = recordSize(ket.type, lanes);
    for (let k = 0, to = ket.records; k < ket.count; k++, to += size) {
      for (let lane = 0; lane < lanes; lane++) {
        const isPadding = lane >= sources.length || k >= sources[lane].primitives.length;
        const { fields, primitives } = sources[isPadding ? 0 : lane];
        const { at } = primitives[k];
        const length = isPadding ? Field.Coefficients : size / lanes;
        for (let i = 0; i < length; i++) doubles[to + lanes * i + lane] = fields[at + i];
        doubles[to + lanes * Field.Bound] = Math.max(doubles[to + lanes * Field.Bound], fields[at + Field.Bound]);
      }
    }
  }

  /** Runs through a packed matrix, with the position of each cell of the density in it and in a whole matrix. */
  eachPacked(visit: (packed: number, whole: number) => void): void {
    const n = this.system.size;
    for (const { type, pair, packed } of this.bras) {
      for (let j = 0, at = packed; j < type.nb; j++) {
        for (let i = 0; i < type.na; i++, at += 2 * this.lanes) visit(at, pair.a.first + i + (pair.b.first + j) * n);
      }
    }
  }

  /** How many blocks of this bra with kets of this class a batch may have. */
  batchLimit(bra: Bra, ket: PairClass, forGradient: boolean): number {
    const doubles = bra.count * hermiteCount(bra.type.l + Number(forGradient)) * ket.size * this.lanes;
    return Math.max(
      1,
      Math.min(MOST_IN_BATCH, Math.floor(BATCH_DOUBLES[forGradient ? "gradient" : "energy"] / doubles)),
    );
  }

  setBlock(block: number, ket: Ket, cutoff: number): void {
    const at = this.at.batch + block * Block.Size;
    this.arena.f64[at + Block.Cutoff] = cutoff;
    this.arena.i32[2 * at + Block.Descriptor] = ket.descriptor;
  }

  /**
   * Leaves at `at.half` the integrals X between the bra's Hermite Gaussians and the functions of each ket of the batch.
   * For a gradient X goes one degree higher.
   */
  halfTransform(bra: Bra, ket: PairClass, blocks: number, forGradient: boolean): void {
    const { arena, at, lanes } = this;
    const l = bra.type.l + Number(forGradient) + ket.l;
    if (!this.hasTables[l]) {
      arena.i32.set(
        hermites(l).map((h) => lanes * cubeOffset(l, h)),
        2 * this.tables[l],
      );
      arena.f64.set(boysTable(l), this.tables[l] + boysOffset(l));
      this.hasTables[l] = true;
    }
    const which = 2 * l + Number(forGradient);
    this.ketModules[which] ??= ketModule(this.classes, l, forGradient);
    const stride = recordSize(bra.type, lanes);
    const run = this.ketModules[which].load(arena)[ket.name];
    run(arena.f64, 0, bra.records, bra.count, stride, at.batch, blocks, this.tables[l], at.cubes, at.zeros, at.half);
  }

  /** Writes the integrals of the batch's blocks from `out` on. */
  transform(bra: Bra, ket: PairClass, blocks: number, out: number): void {
    const { arena, at } = this;
    this.halfTransform(bra, ket, blocks, false);
    const kernels = braModule(bra.type).load(arena);
    kernels.bra(arena.f64, 0, bra.records, at.batch, blocks, ket.size, at.half, at.zeros, out);
  }

  /**
   * Goes through the bra's blocks with the groups below `end`, in batches. `weightOf` gives the largest factor that a
   * block's integrals meet, in units of the thresholds. `run` gets each batch when it is in memory.
   */
  eachBatch(
    bra: Bra,
    end: number,
    forGradient: boolean,
    weightOf: (group: Group) => number,
    run: (batch: Group[]) => void,
  ): void {
    const { bound } = bra.pair;
    const first = largestBoundOf(bra.pair);
    let batch: Group[] = [];
    let limit = 0;
    for (let g = 0; g < end; g++) {
      const group = this.groups[g];
      const weight = weightOf(group);
      const cutoff = PRIMITIVE_THRESHOLD / weight;
      if (bound * group.bound * weight < THRESHOLD || first * group.largest < cutoff) continue;
      if (batch.length > 0 && (batch.length === limit || batch[0].type !== group.type)) {
        run(batch);
        batch = [];
      }
      if (batch.length === 0) limit = this.batchLimit(bra, group.type, forGradient);
      this.setBlock(batch.length, group, cutoff);
      batch.push(group);
    }
    if (batch.length > 0) run(batch);
  }
}
