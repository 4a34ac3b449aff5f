/** The distributed vectors, matrices and transforms. */
export { DistFft1d } from "./fft/one.js";
export type { DistFftOptions, IndexRange } from "./fft/slabs.js";
export { DistFft3d, type DistFft3dOptions } from "./fft/three.js";
