/** The functions fₗₘ(r) = jₗ(|r|) Yₗₘ(r) with real Y, at index l (l + 1) + m, and their derivatives. */

/** Fills `out` with the spherical Bessel functions j₀(x), j₁(x) and so on. */
export function sphericalBessel(x: number, out: Float64Array): void {
  out.fill(0);
  out[0] = 1;
  if (x < 1e-30) return;
  // Miller's method: the recursion is stable downwards from any start far enough above both x and the last order.
  let [above, value] = [0, 1];
  for (let l = Math.ceil(Math.max(out.length, x) + 16 + 6 * Math.cbrt(x)); l > 0; l--) {
    if (l < out.length) out[l] = value;
    const below = ((2 * l + 1) / x) * value - above;
    above = value;
    value = below;
    if (Math.abs(value) < 1e100) continue;
    above *= 1e-100;
    value *= 1e-100;
    for (let k = l; k < out.length; k++) out[k] *= 1e-100;
  }
  out[0] = value;
  // j₀ and j₁ are never both small.
  const j0 = Math.sin(x) / x;
  const scale = Math.abs(value) >= Math.abs(above) ? j0 / value : (j0 - Math.cos(x)) / x / above;
  for (let l = 0; l < out.length; l++) out[l] *= scale;
}

/** A derivative of any fₗₘ is a sum of at most four others, of degree l ± 1. */
const LINKS = 4;

export class Harmonics {
  private readonly bessel: Float64Array;
  /** √((l² - m²) / (4 l² - 1)), for which cos θ Yₗₘ = a(l + 1, m) Yₗ₊₁,ₘ + a(l, m) Yₗ₋₁,ₘ. */
  private readonly a: Float64Array;
  private readonly links: { sources: Int32Array; weights: Float64Array; used: Uint8Array }[];

  /** For degrees up to `most`. */
  constructor(most: number) {
    const count = (most + 1) ** 2;
    this.bessel = new Float64Array(most + 1);
    this.a = new Float64Array(count);
    this.links = [0, 1, 2].map(() => ({
      sources: new Int32Array(LINKS * count),
      weights: new Float64Array(LINKS * count),
      used: new Uint8Array(count),
    }));
    for (let l = 1; l <= most; l++) {
      const [at, below] = [l * (l + 1), l * (l - 1)];
      const root = (product: number): number => Math.sqrt(product / (4 * l * l - 1));
      for (let m = 0; m < l; m++) {
        this.a[at + m] = root(l * l - m * m);
        this.link(2, at + m, below + m, this.a[at + m]);
        if (m > 0) this.link(2, at - m, below - m, this.a[at + m]);
        this.linkOrders(below, at, m, -root((l + m) * (l + m + 1)));
        if (m + 1 < l) this.linkOrders(at, below, m, -root((l - m) * (l - m - 1)));
      }
    }
  }

  /** The derivative of `from` has `to` with this weight. Derivatives are antisymmetric, so the reverse holds too. */
  private link(axis: number, from: number, to: number, weight: number): void {
    const { sources, weights, used } = this.links[axis];
    for (const [row, source, sign] of [
      [from, to, 1],
      [to, from, -1],
    ]) {
      const slot = LINKS * row + used[row]++;
      sources[slot] = source;
      weights[slot] = sign * weight;
    }
  }

  /** The real form of: (∂x + i ∂y) of the complex function of order m has that of order m + 1 with this weight. */
  private linkOrders(from: number, to: number, m: number, weight: number): void {
    const half = m === 0 ? weight / Math.SQRT2 : weight / 2;
    this.link(0, from + m, to + m + 1, half);
    this.link(1, from + m, to - m - 1, half);
    if (m === 0) return;
    this.link(0, from - m, to - m - 1, half);
    this.link(1, from - m, to + m + 1, -half);
  }

  /** Writes `scale` times each function up to degree `most` at a point. */
  evaluate(x: number, y: number, z: number, most: number, scale: number, out: Float64Array): void {
    const { a, bessel } = this;
    const r = Math.hypot(x, y, z);
    sphericalBessel(r, bessel);
    const [ux, uy, uz] = r > 0 ? [x / r, y / r, z / r] : [0, 0, 1];
    // (re + i im) is Yₘₘ, and the real factor of each Yₗₘ follows by recursion in l.
    let re = scale / Math.sqrt(4 * Math.PI);
    let im = 0;
    for (let m = 0; m <= most; m++) {
      let before = 0;
      let legendre = 1;
      for (let l = m; l <= most; l++) {
        const at = l * (l + 1);
        out[at - m] = bessel[l] * legendre * im;
        out[at + m] = bessel[l] * legendre * re;
        if (l === most) break;
        const next = (uz * legendre - a[at + m] * before) / a[at + 2 * l + 2 + m];
        before = legendre;
        legendre = next;
      }
      const step = Math.sqrt(((m === 0 ? 2 : 1) * (2 * m + 3)) / (2 * m + 2));
      const turned = step * (re * ux - im * uy);
      im = step * (re * uy + im * ux);
      re = turned;
    }
  }

  /** Writes `scale` times the derivatives up to degree `most`, from values up to one degree higher. */
  differentiate(axis: number, values: Float64Array, most: number, scale: number, out: Float64Array): void {
    const { sources: s, weights: w } = this.links[axis];
    for (let i = 0, k = 0; i < (most + 1) * (most + 1); i++, k += LINKS) {
      const sum = w[k] * values[s[k]] + w[k + 1] * values[s[k + 1]];
      out[i] = scale * (sum + w[k + 2] * values[s[k + 2]] + w[k + 3] * values[s[k + 3]]);
    }
  }
}
