/** The kernels of the four programs in Cunningham, Bordawekar and Saraswat, "GPU Programming in a High Level Language". */
import { jit } from "apgas/jit";

/** The normal distribution function, to within 7.5e-8: formula 26.2.17 of Abramowitz and Stegun. */
function normal(d) {
  const k = 1 / (1 + 0.2316419 * Math.abs(d));
  const series = k * (0.31938153 + k * (-0.356563782 + k * (1.781477937 + k * (-1.821255978 + k * 1.330274429))));
  const tail = 0.3989422804014327 * Math.exp(-0.5 * d * d) * series;
  return d > 0 ? 1 - tail : tail;
}

/** The prices of a European call and put. */
export const blackScholes = jit(
  (i, spots, strikes, years, calls, puts, rate, volatility) => {
    const spread = volatility * Math.sqrt(years[i]);
    const d1 = (Math.log(spots[i] / strikes[i]) + (rate + 0.5 * volatility * volatility) * years[i]) / spread;
    const [held, paid, discounted] = [normal(d1), normal(d1 - spread), strikes[i] * Math.exp(-rate * years[i])];
    const spot = spots[i];
    calls[i] = spot * held - discounted * paid;
    puts[i] = discounted * (1 - paid) - spot * (1 - held);
  },
  { fast: true },
);

export const RADIUS = 4;

/** The 25-point stencil, on planes of `side` by `side` with a border of `RADIUS` on every face. */
export const stencil25 = jit(
  (i, j, k, from, to, side, weights) => {
    const p = ((i + 4) * side + j + 4) * side + k + 4;
    let sum = weights[0] * from[p];
    for (let r = 1; r <= 4; r++) {
      const [row, plane] = [r * side, r * side * side];
      sum +=
        weights[r] * (from[p - r] + from[p + r] + from[p - row] + from[p + row] + from[p - plane] + from[p + plane]);
    }
    to[p] = sum;
  },
  { fast: true },
);

/**
 * C = A B, by rows, for sides that are multiples of 64. A block of 128 threads makes one tile of C, and each thread 4 by 8
 * of its cells. So a number that is read from shared memory serves several products.
 */
export const tiledProduct = jit(
  (block, a, b, c, n) => {
    const [left, right, sums] = [
      new Float64Array(64 * 16),
      new Float64Array(16 * 64),
      block.perThread(Float64Array, 32),
    ];
    const tiles = n / 64;
    const [top, first] = [64 * Math.floor(block.id / tiles), 64 * (block.id % tiles)];
    for (let step = 0; step < n; step += 16) {
      block.threads((t) => {
        for (let j = 0; j < 8; j++) left[8 * t + j] = a[(top + (t >> 1)) * n + step + 8 * (t & 1) + j];
        for (let j = 0; j < 8; j++) right[8 * t + j] = b[(step + (t >> 3)) * n + first + 8 * (t & 7) + j];
      });
      block.threads((t) => {
        const own = new Float64Array(32);
        for (let m = 0; m < 16; m++)
          for (let i = 0; i < 4; i++)
            for (let j = 0; j < 8; j++)
              own[8 * i + j] += left[64 * (t >> 3) + 16 * i + m] * right[64 * m + 8 * (t & 7) + j];
        for (let p = 0; p < 32; p++) sums()[p] += own[p];
      });
    }
    block.threads((t) => {
      for (let i = 0; i < 4; i++)
        for (let j = 0; j < 8; j++) c[(top + 4 * (t >> 3) + i) * n + first + 8 * (t & 7) + j] = sums()[8 * i + j];
    });
  },
  { fast: true },
);

/** Labels a point of four coordinates with its nearest centroid. The centroids are a small table, in constant memory. */
export const nearestCentroid = jit(
  (i, points, labels, centroids, k) => {
    let [best, least] = [0, Infinity];
    for (let c = 0; c < k; c++) {
      let distance = 0;
      for (let d = 0; d < 4; d++) distance += (points[4 * i + d] - centroids[4 * c + d]) ** 2;
      if (distance < least) [best, least] = [c, distance];
    }
    labels[i] = best;
  },
  { fast: true },
);
