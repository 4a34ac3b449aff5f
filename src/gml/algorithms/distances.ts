/** Squared distances between points and centroids, both one to a row, that stay right far from the origin. */
import type { CompressedMatrix } from "../../kernels/index.js";
import type { Block, DenseMatrix } from "../local/index.js";
import { asCompressed, isDense } from "../local/storage/tiles.js";

/** The scores of about this many pairs of a point and a centroid are held at once. */
const MOST_SCORES = 2 ** 22;
/** A sum in two doubles is sure down to about this share of its largest term. */
const TWO_DOUBLES = 1e-22;

/** The rounding error of `sum` = a + b. */
const lostIn = (sum: number, a: number, b: number): number => (Math.abs(a) >= Math.abs(b) ? a - sum + b : b - sum + a);

/**
 * For a sparse point, the columns in which it has no entry add the centroid's own squares. They are all its squares less
 * those that face an entry, and that difference is kept in two doubles, since it may cancel almost wholly.
 */
function sparseDistance({ pointers, indices, values }: CompressedMatrix, { rows: k, cols, data }: DenseMatrix) {
  const [high, low, counts] = [0, 1, 2].map(() => new Float64Array(k));
  for (let p = 0; p < data.length; p++) {
    const c = p % k;
    const sum = high[c] + data[p] * data[p];
    low[c] += lostIn(sum, high[c], data[p] * data[p]);
    high[c] = sum;
    if (data[p] !== 0) counts[c]++;
  }
  return (i: number, c: number): number => {
    let facing = 0;
    let rest = high[c];
    let correction = low[c];
    let left = counts[c];
    for (let p = pointers[i]; p < pointers[i + 1]; p++) {
      const centre = data[c + indices[p] * k];
      facing += (values[p] - centre) * (values[p] - centre);
      const difference = rest - centre * centre;
      correction += lostIn(difference, rest, -centre * centre);
      rest = difference;
      if (centre !== 0) left--;
    }
    if (left === 0) return facing;
    if (facing + (rest + correction) > TWO_DOUBLES * high[c]) return facing + (rest + correction);
    for (let j = 0, p = pointers[i]; j < cols; j++)
      if (p < pointers[i + 1] && indices[p] === j) p++;
      else facing += data[c + j * k] ** 2;
    return facing;
  };
}

/** The squared distance from point i to centroid c, from the differences of their coordinates. */
function exactDistance(points: Block, centroids: DenseMatrix): (i: number, c: number) => number {
  if (!isDense(points)) return sparseDistance(asCompressed(points, "csr"), centroids);
  const { rows: n, cols, data: cells } = points;
  const { rows: k, data } = centroids;
  return (i, c) => {
    let sum = 0;
    for (let j = 0; j < cols; j++) sum += (cells[i + j * n] - data[c + j * k]) ** 2;
    return sum;
  };
}

/** The squared distance from each point to the centroid that its label names. */
export function distances(points: Block, centroids: DenseMatrix, labels: Float64Array): Float64Array {
  if (!isDense(points)) {
    const distance = exactDistance(points, centroids);
    return labels.map((label, i) => distance(i, label));
  }
  const result = new Float64Array(points.rows);
  const { rows: k, cols, data } = centroids;
  const cells = points.data;
  for (let j = 0, p = 0; j < cols; j++)
    for (let i = 0; i < result.length; i++) result[i] += (cells[p++] - data[labels[i] + j * k]) ** 2;
  return result;
}

/**
 * The nearest centroid of each point. One matrix product scores all pairs, by |c|² - 2 x·c with c measured from the
 * centroids' mean. Where rounding could have changed the order of a point's best two, its distances are taken exactly.
 */
export function nearest(points: Block, centroids: DenseMatrix): Float64Array {
  const { rows: n } = points;
  const k = centroids.rows;
  const mean = centroids.colMeans();
  const shifted = centroids.sub(mean, { broadcast: "rows" });
  const squares = shifted.cellMult(shifted).rowSums();
  const offsets = squares.addScaled(2, shifted.mult(mean)).data;
  const labels = new Float64Array(n);
  const best = new Float64Array(n).fill(Infinity);
  const second = best.slice();
  for (let first = 0, most = Math.ceil(MOST_SCORES / (n + 1)); first < k; first += most) {
    const { cols, data } = points.multTrans(shifted.slice(first, Math.min(k, first + most)));
    for (let c = first, p = 0; c < first + cols; c++)
      for (let i = 0; i < n; i++) {
        const score = offsets[c] - 2 * data[p++];
        if (!(score < second[i])) continue;
        second[i] = Math.max(score, best[i]);
        if (score >= best[i]) continue;
        best[i] = score;
        labels[i] = c;
      }
  }
  // No point is longer than its distance to its centroid plus that centroid's length, which bounds a score's terms.
  const radius = Math.sqrt(squares.max());
  const reach = mean.norm() + radius;
  const unit = 4 * (points.cols + 4) * Number.EPSILON * radius;
  const bound = unit * (reach + Math.sqrt(points.cols) * points.norm("max"));
  let distance: ReturnType<typeof exactDistance> | undefined;
  for (let i = 0; i < n; i++) {
    if (second[i] - best[i] > bound) continue;
    distance ??= exactDistance(points, centroids);
    let least = distance(i, labels[i]);
    if (second[i] - best[i] > unit * (2 * reach + Math.sqrt(least))) continue;
    for (let c = 0; c < k; c++) {
      const gap = distance(i, c);
      if (gap > least || (gap === least && c > labels[i])) continue;
      least = gap;
      labels[i] = c;
    }
  }
  return labels;
}
