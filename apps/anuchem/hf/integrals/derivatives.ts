/**
 * One pair's share of the gradient. The derivative of χa χb by either centre is again a sum of Hermite Gaussians, one
 * degree higher. So the potential Y that those feel, from the nuclei and from all pairs weighted by the two-particle
 * density, is summed first, and meets the derivatives of the coefficients E only once.
 */
import { hermiteCount, hermiteIndex, hermites, type Product } from "./classes.js";
import { recordBytes } from "./code/common.js";
import { type Bra, type Engine, type Group, PRIMITIVE_THRESHOLD, THRESHOLD } from "./engine.js";
import { entry, GaussianProduct } from "./hermite.js";
import { Field } from "./pairs.js";
import { shellMaxima } from "./repulsion.js";

const product = new GaussianProduct();

export class GradientSums {
  /** x, y and z for each atom. */
  readonly gradient: Float64Array;
  private readonly total: Float64Array;
  private readonly maxima: Float64Array;

  /** `spins` are the densities of α and β, or one for both. `weighted` is the energy-weighted density. */
  constructor(
    private readonly engine: Engine,
    private readonly spins: readonly Float64Array[],
    private readonly weighted: Float64Array,
  ) {
    this.gradient = new Float64Array(3 * engine.system.nuclei.length);
    this.total = spins[0].map((value, i) => value + spins[spins.length - 1][i]);
    this.maxima = shellMaxima(engine.system, [this.total, ...spins]);
  }

  add(bra: Bra): void {
    const { doubles, at } = this.engine;
    const first = at.potential / 8;
    doubles.fill(0, first, first + 2 * bra.count * bra.type.size * hermiteCount(bra.type.l + 1));
    this.addElectrons(bra);
    this.addNuclei(bra);
    for (let p = 0; p < bra.count; p++) this.differentiate(bra, p);
  }

  private cellOf({ type, pair }: Bra, ab: number): number {
    return pair.a.first + (ab % type.na) + (pair.b.first + Math.floor(ab / type.na)) * this.engine.system.size;
  }

  private addElectrons(bra: Bra): void {
    const { engine, maxima } = this;
    const { at } = engine;
    const half = engine.halfTransform(bra, true);
    const accumulate = engine.kernels.potential(bra.type.l + 1);
    const count = engine.system.shells.length;
    const [a, b] = [bra.pair.indexA * count, bra.pair.indexB * count];
    for (const group of engine.groups) {
      let weight = 0;
      for (const { indexA: c, indexB: d } of group.pairs) {
        const exchange = maxima[a + c] * maxima[b + d] + maxima[a + d] * maxima[b + c];
        weight = Math.max(weight, 2 * (maxima[a + bra.pair.indexB] * maxima[c * count + d] + exchange));
      }
      if (bra.pair.bound * group.bound * weight < THRESHOLD) continue;
      const primitives = half(group, PRIMITIVE_THRESHOLD / weight);
      if (primitives === 0) continue;
      this.writeWeights(bra, group);
      accumulate(primitives, bra.type.size, group.type.size, at.row, at.half, at.potential);
    }
  }

  /** Γ = 2 P(ab) P(cd) - Σ_spin [D(ac) D(bd) + D(ad) D(bc)], which counts both orders of the ket. */
  private writeWeights({ type, pair }: Bra, { pairs, type: ket }: Group): void {
    const { doubles, at, system } = this.engine;
    const { total, spins } = this;
    const n = system.size;
    const [alpha, beta] = [spins[0], spins[spins.length - 1]];
    for (let lane = 0; lane < 2; lane++) {
      const { a: shellC, b: shellD } = pairs[lane] ?? pairs[0];
      let to = at.row / 8 + lane;
      for (let ab = 0; ab < type.size; ab++) {
        const a = (pair.a.first + (ab % type.na)) * n;
        const second = pair.b.first + Math.floor(ab / type.na);
        const b = second * n;
        for (let d = shellD.first; d < shellD.first + ket.nb; d++) {
          for (let c = shellC.first; c < shellC.first + ket.na; c++, to += 2) {
            const up = alpha[a + c] * alpha[b + d] + alpha[a + d] * alpha[b + c];
            const down = alpha === beta ? up : beta[a + c] * beta[b + d] + beta[a + d] * beta[b + c];
            doubles[to] = 2 * total[a + second] * total[c + d * n] - up - down;
          }
        }
      }
    }
  }

  /** Adds the nuclei's potential to Y, and to each nucleus the opposite of the force that it exerts on the pair. */
  private addNuclei(bra: Bra): void {
    const { engine, gradient } = this;
    const { doubles, at, nuclei } = engine;
    const { type, pair } = bra;
    const half = engine.halfTransform(bra, true);
    const rows = hermiteCount(type.l + 1);
    const density = Float64Array.from({ length: type.size }, (_, ab) => this.total[this.cellOf(bra, ab)]);
    const raised = hermites(type.l).map(([t, u, v]) => [
      hermiteIndex(t + 1, u, v),
      hermiteIndex(t, u + 1, v),
      hermiteIndex(t, u, v + 1),
    ]);
    const charges = pair.primitives.map(({ fields }) => {
      const sums = new Float64Array(raised.length);
      for (const [k, { index, hermite }] of type.entries.entries()) {
        sums[hermite] += 2 * density[index] * fields[Field.Coefficients + k];
      }
      return sums;
    });
    for (let atom = 0; atom < nuclei.count; atom++) {
      half({ type: nuclei.type, address: nuclei.address + atom * recordBytes(nuclei.type), count: 1 }, 0);
      for (let p = 0; p < bra.count; p++) {
        const x = at.half / 8 + 2 * p * rows;
        for (let t = 0; t < raised.length; t++) {
          for (let axis = 0; axis < 3; axis++)
            gradient[3 * atom + axis] -= charges[p][t] * doubles[x + 2 * raised[t][axis]];
        }
      }
    }
    for (let ab = 0; ab < type.size; ab++) doubles.fill(density[ab], at.row / 8 + 2 * ab, at.row / 8 + 2 * ab + 2);
    engine.kernels.potential(type.l + 1)(half(nuclei, 0), type.size, 1, at.row, at.half, at.potential);
  }

  /** By d/dA of x^i exp(-αx²) = (2α x^(i+1) - i x^(i-1)) exp(-αx²), and the same for B. */
  private differentiate(bra: Bra, p: number): void {
    const { type, pair } = bra;
    const { i, j } = pair.primitives[p];
    product.set(pair.a, i, pair.b, j, type.la + 1, type.lb + 2);
    const [alpha, beta] = [pair.a.exponents[i], pair.b.exponents[j]];
    const rows = hermiteCount(type.l + 1);
    for (const term of type.products) {
      const coefficient = term.weight * pair.a.coefficients[term.ofA][i] * pair.b.coefficients[term.ofB][j];
      const factor = (pair.a === pair.b ? 1 : 2) * product.overlap * coefficient;
      const y = this.engine.at.potential / 8 + 2 * rows * (p * type.size + term.index);
      const cell = this.cellOf(bra, term.index);
      for (let axis = 0; axis < 3; axis++) {
        const byA = (f: (a: number[]) => number): number => derivative(term.a, axis, alpha, f);
        const local = byA(
          (a) =>
            this.total[cell] * product.kineticOf(a, term.b, beta) - this.weighted[cell] * product.overlapOf(a, term.b),
        );
        const onA = byA((a) => this.energyIn(y, a, term.b));
        const onB = derivative(term.b, axis, beta, (b) => this.energyIn(y, term.a, b));
        this.gradient[3 * pair.a.atom + axis] += factor * (onA + local);
        this.gradient[3 * pair.b.atom + axis] += factor * (onB - local);
      }
    }
  }

  /** The energy of a product of monomials in the potential at `y`. */
  private energyIn(y: number, a: readonly number[], b: readonly number[]): number {
    const { doubles } = this.engine;
    const { table } = product;
    const [ex, ey, ez] = [entry(a, b, 0), entry(a, b, 1), entry(a, b, 2)];
    let sum = 0;
    for (let t = 0; t <= a[0] + b[0]; t++) {
      for (let u = 0; u <= a[1] + b[1]; u++) {
        for (let v = 0; v <= a[2] + b[2]; v++) {
          const at = y + 2 * hermiteIndex(t, u, v);
          sum += table[ex + t] * table[ey + u] * table[ez + v] * (doubles[at] + doubles[at + 1]);
        }
      }
    }
    return sum;
  }
}

function derivative(powers: Product["a"], axis: number, exponent: number, f: (powers: number[]) => number): number {
  const power = powers[axis];
  return 2 * exponent * f(powers.with(axis, power + 1)) - (power > 0 ? power * f(powers.with(axis, power - 1)) : 0);
}
