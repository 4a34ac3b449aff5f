/** Rows of electron-repulsion integrals at one place: computed, kept where there is room, and digested into J and K. */
import type { System } from "../basis/shells.js";
import { VECTOR } from "./code/common.js";
import { Cell } from "./code/digest.js";
import { type Bra, blockBytes, type Engine, type Group, PRIMITIVE_THRESHOLD, THRESHOLD } from "./engine.js";

const [STEP, EXCHANGE, COULOMB] = [Cell.Bytes / 8, Cell.Exchange / 8, Cell.Coulomb / 8];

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

/** A function that writes the bra's block with a group at an address, and returns the address after it. */
function blockWriter(engine: Engine, bra: Bra): (group: Group, weight: number, address: number) => number {
  const { integers, doubles, at } = engine;
  const half = engine.halfTransform(bra);
  const finish = engine.kernels.bra(bra.type);
  const own = engine.groups[bra.group];
  return (group, weight, address) => {
    if (bra.pair.bound * group.bound * weight < THRESHOLD) return address;
    const count = half(group, PRIMITIVE_THRESHOLD / weight);
    if (count === 0) return address;
    const { type, pairs } = group;
    finish(bra.address, count, type.size, at.half, address + VECTOR);
    const last = pairs[pairs.length - 1];
    const header = address / 4;
    integers[header] = pairs[0].a.first | (pairs[0].b.first << 16);
    integers[header + 1] = last.a.first | (last.b.first << 16);
    integers[header + 2] = type.na;
    integers[header + 3] = type.nb;
    const end = address + blockBytes(bra.type, type);
    // Within one group each quartet comes up in both orders.
    if (group === own) for (let i = (address + VECTOR) / 8; i < end / 8; i++) doubles[i] *= 0.5;
    return end;
  };
}

/** Sums of J and K over some rows, for one or two densities. */
export class FockSums {
  private maxima: Float64Array | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly densities: readonly Float64Array[],
  ) {
    const { doubles } = engine;
    for (const [spin, density] of densities.entries()) {
      const first = this.cellsOf(spin) / 8;
      doubles.fill(0, first, first + STEP * density.length);
      for (let i = 0; i < density.length; i++) doubles[first + STEP * i] = density[i];
    }
  }

  private cellsOf(spin: number): number {
    return this.engine.at.cells + spin * this.engine.system.size ** 2 * Cell.Bytes;
  }

  /** Adds the blocks between two addresses. */
  digest({ type, pair }: Bra, from: number, to: number): void {
    const { doubles, kernels, at, system } = this.engine;
    const kernel = kernels.digest(type);
    const own = at.own / 8;
    for (let spin = 0; spin < this.densities.length; spin++) {
      const cells = this.cellsOf(spin);
      const corner = cells / 8 + STEP * (pair.a.first + pair.b.first * system.size);
      const cellOf = (ab: number): number => corner + STEP * ((ab % type.na) + Math.floor(ab / type.na) * system.size);
      for (let ab = 0; ab < type.size; ab++) {
        doubles[own + 4 * ab] = doubles[own + 4 * ab + 1] = doubles[cellOf(ab)];
        doubles[own + 4 * ab + 2] = doubles[own + 4 * ab + 3] = 0;
      }
      kernel(from, to, cells, system.size, pair.a.first, pair.b.first, at.own);
      for (let ab = 0; ab < type.size; ab++) {
        doubles[cellOf(ab) + COULOMB] += doubles[own + 4 * ab + 2] + doubles[own + 4 * ab + 3];
      }
    }
  }

  /** Computes the integrals of a row that matter for these densities, and adds them. */
  addDirect(bra: Bra): void {
    const { groups, at, system } = this.engine;
    this.maxima ??= shellMaxima(system, this.densities);
    const { maxima } = this;
    const count = system.shells.length;
    const [a, b] = [bra.pair.indexA * count, bra.pair.indexB * count];
    const write = blockWriter(this.engine, bra);
    let end = at.row;
    for (let g = 0; g <= bra.group; g++) {
      let weight = maxima[a + bra.pair.indexB];
      for (const { indexA: c, indexB: d } of groups[g].pairs) {
        weight = Math.max(weight, maxima[c * count + d], maxima[a + c], maxima[a + d], maxima[b + c], maxima[b + d]);
      }
      end = write(groups[g], weight, end);
      if (end < at.rowEnd && g < bra.group) continue;
      this.digest(bra, at.row, end);
      end = at.row;
    }
  }

  /** The two-electron part of the Fock matrix for each density, one after the other. A lone density is that of each spin. J is multiplied by `coulomb`. */
  result(coulomb = 1): Float64Array {
    const { doubles, system } = this.engine;
    const n = system.size;
    const spins = this.densities.length;
    const result = new Float64Array(spins * n * n);
    for (let spin = 0; spin < spins; spin++) {
      const [own, other] = [this.cellsOf(spin) / 8, this.cellsOf(spins - 1 - spin) / 8];
      for (let j = 0; j < n; j++) {
        for (let i = 0; i < n; i++) {
          // A quartet stands for eight, and was added to only one side of the diagonal.
          const at = STEP * (i + j * n);
          const value =
            2 * coulomb * (doubles[own + at + COULOMB] + doubles[other + at + COULOMB]) - doubles[own + at + EXCHANGE];
          result[(spin * n + j) * n + i] += value;
          result[(spin * n + i) * n + j] += value;
        }
      }
    }
    return result;
  }
}

/** The rows that one place has taken on. Those past the end of its memory are computed again for each density. */
export class RowStore {
  private readonly kept: { bra: Bra; from: number; to: number }[] = [];
  private readonly others: Bra[] = [];

  constructor(readonly engine: Engine) {}

  add(bra: Bra): void {
    const { engine } = this;
    const from = this.kept.at(-1)?.to ?? engine.at.store;
    if (from + engine.rowBytes(bra) > engine.at.storeEnd) {
      this.others.push(bra);
      return;
    }
    const write = blockWriter(engine, bra);
    let to = from;
    for (let g = 0; g <= bra.group; g++) to = write(engine.groups[g], 1, to);
    this.kept.push({ bra, from, to });
  }

  /** These rows' share of `FockSums.result`. */
  apply(densities: readonly Float64Array[], coulomb = 1): Float64Array {
    const sums = new FockSums(this.engine, densities);
    for (const { bra, from, to } of this.kept) sums.digest(bra, from, to);
    for (const bra of this.others) sums.addDirect(bra);
    return sums.result(coulomb);
  }
}
