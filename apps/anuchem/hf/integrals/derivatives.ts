/**
 * One pair's share of the gradient. The derivative of χa χb by either centre is again a sum of Hermite Gaussians, one
 * degree higher. So the potential Y that those feel, from the nuclei and from all pairs weighted by the two-particle
 * density, is summed first, and meets the derivatives of the coefficients E only once.
 */
import type { Powers } from "../basis/angular.js";
import { hermiteCount, hermiteIndex, hermites } from "./classes.js";
import type { Bra, Engine, Group } from "./engine.js";
import { entry, GaussianProduct, I, J } from "./hermite.js";
import { gradientModule } from "./kernels.js";
import { eachProduct, Field } from "./pairs.js";
import { shellMaxima } from "./repulsion.js";

/** A gradient is wanted to fewer digits than an energy, so its thresholds are higher by this factor. */
const COARSENESS = 100;

const product = new GaussianProduct();
/** Y of one product of functions, with t, u and v a digit each in base J. */
const cube = new Float64Array(J ** 3);
const STEPS = [J * J, J, 1];
/** Along each axis: the position in the product's table, the degree, the overlap and the kinetic energy. */
const [starts, degrees] = [new Int32Array(3), new Int32Array(3)];
const [overlaps, kinetics] = [new Float64Array(3), new Float64Array(3)];

interface Tables {
  /** The place in `cube` of each Hermite index, up to one degree higher. */
  readonly offsets: Int32Array;
  /** For each Hermite index, the three that are one higher along an axis. */
  readonly raised: Int32Array;
}

const tables: Tables[] = [];

function tablesOf(l: number): Tables {
  const above = ([t, u, v]: Powers): number[] => [
    hermiteIndex(t + 1, u, v),
    hermiteIndex(t, u + 1, v),
    hermiteIndex(t, u, v + 1),
  ];
  tables[l] ??= {
    offsets: Int32Array.from(hermites(l + 1), ([t, u, v]) => (t * J + u) * J + v),
    raised: Int32Array.from(hermites(l).flatMap(above)),
  };
  return tables[l];
}

export class GradientSums {
  /** x, y and z for each atom. */
  readonly gradient: Float64Array;
  private readonly total: Float64Array;
  private readonly totalMaxima: Float64Array;
  private readonly spinMaxima: Float64Array;

  /** `spins` are the densities of α and β, or one for both. `weighted` is the energy-weighted density. */
  constructor(
    private readonly engine: Engine,
    private readonly spins: readonly Float64Array[],
    private readonly weighted: Float64Array,
  ) {
    const { arena, at, system } = engine;
    this.gradient = new Float64Array(3 * system.nuclei.length);
    const total = spins[0].map((value, i) => value + spins[spins.length - 1][i]);
    this.total = total;
    this.totalMaxima = shellMaxima(system, [total]);
    this.spinMaxima = shellMaxima(system, spins);
    for (const [spin, density] of spins.entries()) arena.f64.set(density, at.matrices + spin * density.length);
    engine.eachPacked((to, from) => {
      arena.f64[at.packed + to] = total[from];
    });
  }

  add(bra: Bra): void {
    const { arena, at, lanes } = this.engine;
    arena.f64.fill(0, at.potential, at.potential + lanes * bra.count * bra.type.size * hermiteCount(bra.type.l + 1));
    this.addElectrons(bra);
    this.addNuclei(bra);
    for (const [p, primitive] of bra.pair.primitives.entries())
      eachProduct(bra.pair, primitive, (i, j) => this.differentiate(bra, p, i, j));
  }

  private cellOf({ type, pair }: Bra, ab: number): number {
    return pair.a.first + (ab % type.na) + (pair.b.first + Math.floor(ab / type.na)) * this.engine.system.size;
  }

  /** Adds the batch's X to Y, with the weights that are at `at.row`. */
  private accumulate(bra: Bra, ketSize: number, blocks: number): void {
    const { arena, at } = this.engine;
    const rows = hermiteCount(bra.type.l + 1);
    const kernels = gradientModule.load(arena);
    kernels.potential(
      arena.f64,
      0,
      at.batch,
      blocks,
      bra.count,
      bra.type.size,
      rows,
      ketSize,
      at.row,
      at.half,
      at.potential,
    );
  }

  private addElectrons(bra: Bra): void {
    const { engine, totalMaxima: total, spinMaxima: spin } = this;
    const { arena, at, system } = engine;
    const { type, pair } = bra;
    const count = system.shells.length;
    const [a, b] = [pair.indexA * count, pair.indexB * count];
    const own = total[a + pair.indexB];
    const weightOf = ({ shells }: Group): number => {
      let weight = 0;
      for (let k = 0; k < shells.length; k += 2) {
        const c = shells[k];
        const d = shells[k + 1];
        const each = own * total[c * count + d] + spin[a + c] * spin[b + d] + spin[a + d] * spin[b + c];
        if (each > weight) weight = each;
      }
      return (2 * weight) / COARSENESS;
    };
    const spins = this.spins.length;
    engine.eachBatch(bra, engine.groups.length, true, weightOf, (batch) => {
      const blocks = batch.length;
      engine.halfTransform(bra, batch[0].type, blocks, true);
      gradientModule
        .load(arena)
        .weights(
          arena.f64,
          0,
          at.batch,
          blocks,
          system.size,
          pair.a.first,
          pair.b.first,
          type.na,
          type.nb,
          at.matrices,
          spins,
          at.packed,
          bra.packed,
          at.row,
          2 / spins,
        );
      this.accumulate(bra, batch[0].type.size, blocks);
    });
  }

  /** Adds the nuclei's potential to Y, and to each nucleus the opposite of the force that it exerts on the pair. */
  private addNuclei(bra: Bra): void {
    const { engine, gradient } = this;
    const { at, lanes, system } = engine;
    const { f64 } = engine.arena;
    const { type, pair } = bra;
    const [own, rows] = [hermiteCount(type.l), hermiteCount(type.l + 1)];
    const density = Float64Array.from({ length: type.size }, (_, ab) => this.total[this.cellOf(bra, ab)]);
    const { raised } = tablesOf(type.l);
    const charges = new Float64Array(bra.count * own);
    for (const [p, primitive] of pair.primitives.entries()) {
      for (let k = 0; k < type.entries.length; k++) {
        const { index, hermite } = type.entries[k];
        charges[p * own + hermite] += 2 * density[index] * pair.fields[primitive.at + Field.Coefficients + k];
      }
    }
    for (let ab = 0; ab < type.size; ab++) f64.fill(density[ab], at.row + lanes * ab, at.row + lanes * (ab + 1));
    for (const [k, some] of engine.someNuclei.entries()) {
      engine.setBlock(0, some, 0);
      engine.halfTransform(bra, some.type, 1, true);
      this.accumulate(bra, 1, 1);
      for (let atom = k * lanes; atom < Math.min(system.nuclei.length, (k + 1) * lanes); atom++) {
        for (let axis = 0; axis < 3; axis++) {
          let force = 0;
          for (let p = 0, x = at.half + atom - k * lanes; p < bra.count; p++, x += rows * lanes) {
            for (let t = 0; t < own; t++) force += charges[p * own + t] * f64[x + lanes * raised[3 * t + axis]];
          }
          gradient[3 * atom + axis] -= force;
        }
      }
    }
  }

  /**
   * By d/dA of x^i exp(-αx²) = (2α x^(i+1) - i x^(i-1)) exp(-αx²). Moving A and B together raises the Hermite index,
   * and B gets what A does not. The bra's primitive `p` is the product of `i` and `j`.
   */
  private differentiate(bra: Bra, p: number, i: number, j: number): void {
    const { engine, gradient } = this;
    const { lanes } = engine;
    const { f64 } = engine.arena;
    const { type, pair } = bra;
    const { offsets } = tablesOf(type.l);
    const { table } = product;
    product.set(pair.a, i, pair.b, j, type.la + 1, type.lb + 2);
    const alpha = pair.a.exponents[i];
    const beta = pair.b.exponents[j];
    const scale = (pair.a === pair.b ? 1 : 2) * product.overlap;
    let loaded = -1;
    for (const { index, weight, ofA, ofB, a, b } of type.products) {
      if (index !== loaded) {
        loaded = index;
        for (
          let t = 0, y = engine.at.potential + lanes * offsets.length * (p * type.size + index);
          t < offsets.length;
          t++
        ) {
          let sum = 0;
          for (let lane = 0; lane < lanes; lane++) sum += f64[y++];
          cube[offsets[t]] = sum;
        }
      }
      const factor = scale * weight * pair.a.coefficients[ofA][i] * pair.b.coefficients[ofB][j];
      const cell = this.cellOf(bra, index);
      for (let axis = 0; axis < 3; axis++) {
        starts[axis] = entry(a, b, axis);
        degrees[axis] = a[axis] + b[axis];
        overlaps[axis] = table[starts[axis]];
        kinetics[axis] = product.kineticAlong(starts[axis], b[axis], beta);
      }
      for (let x = 0; x < 3; x++) {
        const y = (x + 1) % 3;
        const z = (x + 2) % 3;
        const up = starts[x] + I;
        const down = a[x] > 0 ? starts[x] - I : up;
        let onA = 0;
        let onBoth = 0;
        for (let t = 0; t <= degrees[x] + 1; t++) {
          let line = 0;
          for (let u = 0; u <= degrees[y]; u++) {
            for (let v = 0; v <= degrees[z]; v++)
              line += table[starts[y] + u] * table[starts[z] + v] * cube[t * STEPS[x] + u * STEPS[y] + v * STEPS[z]];
          }
          onA += (2 * alpha * table[up + t] - a[x] * table[down + t]) * line;
          if (t > 0) onBoth += table[starts[x] + t - 1] * line;
        }
        const overlap = 2 * alpha * table[up] - a[x] * table[down];
        const along = 2 * alpha * product.kineticAlong(up, b[x], beta) - a[x] * product.kineticAlong(down, b[x], beta);
        const across = overlaps[y] * overlaps[z];
        const kinetic = along * across + overlap * (kinetics[y] * overlaps[z] + overlaps[y] * kinetics[z]);
        onA += this.total[cell] * kinetic - this.weighted[cell] * overlap * across;
        gradient[3 * pair.a.atom + x] += factor * onA;
        gradient[3 * pair.b.atom + x] += factor * (onBoth - onA);
      }
    }
  }
}
