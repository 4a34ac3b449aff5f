/** Rows of electron-repulsion integrals on one thread: computed, kept where there is room, and digested into J and K. */
import { inLines } from "../../../../src/compiler/index.js";
import type { System } from "../basis/shells.js";
import type { Bra, Engine, Group } from "./engine.js";
import { digestModule } from "./kernels.js";

/** The largest magnitude in any of the matrices, for each two shells. */
export function shellMaxima({ shells, size }: System, matrices: readonly Float64Array[]): Float64Array {
  const owners = shells.flatMap((shell, i) => Array<number>(shell.size).fill(i));
  const maxima = new Float64Array(shells.length ** 2);
  for (const matrix of matrices) {
    for (let j = 0; j < size; j++) {
      for (let i = 0; i < size; i++) {
        const at = owners[i] + owners[j] * shells.length;
        maxima[at] = Math.max(maxima[at], Math.abs(matrix[i + j * size]));
      }
    }
  }
  return maxima;
}

/** Blocks of one bra in memory, from `start` up to `end`, and the list of their groups' descriptors. */
class Row {
  blocks = 0;
  end: number;

  constructor(
    readonly bra: Bra,
    readonly list: number,
    readonly start: number,
  ) {
    this.end = start;
  }

  /** Computes the batch that is in the engine's memory. */
  append(engine: Engine, batch: Group[]): void {
    const { bra } = this;
    const { f64, i32 } = engine.arena;
    const { type } = batch[0];
    const size = bra.type.size * type.size * engine.lanes;
    engine.transform(bra, type, batch.length, this.end);
    for (const { descriptor } of batch) i32[2 * this.list + this.blocks++] = descriptor;
    this.end += batch.length * size;
    const own = engine.groups[bra.group];
    if (batch[batch.length - 1] !== own) return;
    // A row ends with its own pair, which counts half. So it has the same quartets at any width of vectors.
    for (let at = this.end - size, lane = bra.records - own.records; at < this.end; at += engine.lanes) {
      f64[at + lane] *= 0.5;
      for (let later = lane + 1; later < engine.lanes; later++) f64[at + later] = 0;
    }
  }
}

/** Sums of J and K over some rows, for one or two densities. */
export class FockSums {
  private maxima: Float64Array | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly densities: readonly Float64Array[],
  ) {
    const { f64 } = engine.arena;
    for (const [spin, density] of densities.entries()) {
      const { whole, exchange, packed } = this.positionsOf(spin);
      f64.set(density, whole);
      f64.fill(0, exchange, exchange + density.length);
      f64.fill(0, packed, packed + engine.packedSize);
      engine.eachPacked((to, from) => {
        f64[packed + to] = density[from];
      });
    }
  }

  private positionsOf(spin: number): { whole: number; exchange: number; packed: number } {
    const { at, system, packedSize } = this.engine;
    const whole = at.matrices + 2 * spin * system.size ** 2;
    return { whole, exchange: whole + system.size ** 2, packed: at.packed + spin * packedSize };
  }

  digest({ bra, list, blocks, start }: Row): void {
    if (blocks === 0) return;
    const { arena, at, system } = this.engine;
    const { a, b } = bra.pair;
    const kernels = digestModule(bra.type).load(arena);
    for (let spin = 0; spin < this.densities.length; spin++) {
      const { whole, exchange, packed } = this.positionsOf(spin);
      kernels.digest(
        arena.f64,
        0,
        2 * list,
        blocks,
        start,
        system.size,
        a.first,
        b.first,
        whole,
        exchange,
        packed,
        bra.packed,
        at.strip,
      );
    }
  }

  /** Computes the integrals of a row that matter for these densities, and adds them. */
  addDirect(bra: Bra): void {
    const { engine } = this;
    const { at, system } = engine;
    this.maxima ??= shellMaxima(system, this.densities);
    const { maxima } = this;
    const count = system.shells.length;
    const [a, b] = [bra.pair.indexA * count, bra.pair.indexB * count];
    const weightOf = ({ shells }: Group): number => {
      let weight = maxima[a + bra.pair.indexB];
      for (let k = 0; k < shells.length; k += 2) {
        const c = shells[k];
        const d = shells[k + 1];
        weight = Math.max(weight, maxima[c * count + d], maxima[a + c], maxima[a + d], maxima[b + c], maxima[b + d]);
      }
      return weight;
    };
    let row = new Row(bra, at.list, at.row);
    engine.eachBatch(bra, bra.group + 1, false, weightOf, (batch) => {
      row.append(engine, batch);
      if (row.end < at.rowEnd) return;
      this.digest(row);
      row = new Row(bra, at.list, at.row);
    });
    this.digest(row);
  }

  /**
   * The two-electron part of the Fock matrix for each density, one after the other. A lone density is that of each
   * spin. J is multiplied by `coulomb`.
   */
  result(coulomb = 1): Float64Array {
    const { engine } = this;
    const { f64 } = engine.arena;
    const n = engine.system.size;
    const spins = this.densities.length;
    const result = new Float64Array(spins * n * n);
    for (let spin = 0; spin < spins; spin++) {
      const [own, other] = [this.positionsOf(spin), this.positionsOf(spins - 1 - spin)];
      const [first, second] = [own.packed + engine.lanes, other.packed + engine.lanes];
      // A quartet stands for eight, and was added to only one side of the diagonal.
      const side = f64.slice(own.exchange, own.exchange + n * n);
      engine.eachPacked((from, to) => {
        side[to] -= 2 * coulomb * (f64[first + from] + f64[second + from]);
      });
      for (let j = 0; j < n; j++) {
        for (let i = 0; i < n; i++) result[(spin * n + j) * n + i] = -side[i + j * n] - side[j + i * n];
      }
    }
    return result;
  }
}

/** The rows that one thread has taken on. Those past the end of its memory are computed again for each density. */
export class RowStore {
  private readonly kept: Row[] = [];
  private readonly others: Bra[] = [];

  constructor(readonly engine: Engine) {}

  add(bra: Bra): void {
    const { engine } = this;
    const list = inLines(this.kept.at(-1)?.end ?? engine.at.store);
    if (list + engine.rowSize(bra) > engine.at.storeEnd) {
      this.others.push(bra);
      return;
    }
    const row = new Row(bra, list, list + inLines(bra.group / 2 + 1));
    engine.eachBatch(
      bra,
      bra.group + 1,
      false,
      () => 1,
      (batch) => row.append(engine, batch),
    );
    this.kept.push(row);
  }

  /** Sums that have these rows in them. */
  sums(densities: readonly Float64Array[]): FockSums {
    const sums = new FockSums(this.engine, densities);
    for (const row of this.kept) sums.digest(row);
    for (const bra of this.others) sums.addDirect(bra);
    return sums;
  }
}
