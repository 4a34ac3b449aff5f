import { syev } from "../../../kernels/index.js";
import { checkExpandable } from "../checks.js";
import { cellwise } from "../storage/cellwise.js";
import { multiply } from "../storage/product.js";
import { largestMagnitude } from "../storage/reductions.js";
import { asDense, isDense, type Storage, valuesOf } from "../storage/tiles.js";
import { powerOfTwo } from "./inputs.js";

/** The largest singular value, from the smaller of Aᵀ A and A Aᵀ. Squaring costs only the small values their digits. */
export function spectralNorm(a: Storage): number {
  const largest = largestMagnitude(valuesOf(a));
  if (largest === 0 || !(largest < Infinity)) return largest;
  const n = Math.min(a.rows, a.cols);
  if (!isDense(a)) checkExpandable("The 2-norm", a, n * n);
  const scale = powerOfTwo(largest);
  const scaled = cellwise("div", a, scale);
  const gram = n === a.cols ? multiply("T", "N", 1, scaled, scaled) : multiply("N", "T", 1, scaled, scaled);
  const values = new Float64Array(n);
  syev("N", "L", n, asDense(gram).data, 0, n, values);
  return scale * Math.sqrt(values[n - 1]);
}
