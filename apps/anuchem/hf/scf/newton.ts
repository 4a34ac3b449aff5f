/** The second-order solver: Newton's method in a trust region. Each step that it takes lowers the energy. */
import { DenseMatrix } from "apgas/gml";
import { inner } from "../orbitals.js";
import { OrbitalHessian, weighted } from "./hessian.js";
import { evaluate, type Iterations, type ScfEnd, type ScfPoint, type ScfProblem } from "./point.js";

/** The trust region's radius, in the norm √(Σ gap X²). */
const FIRST_RADIUS = 0.3;
const LARGEST_RADIUS = 0.8;
/** In hartree. Smaller gaps count as this in the norm and the preconditioner. */
const LEAST_GAP = 0.2;
const MOST_PRODUCTS = 60;
/** Changes of the energy below this, in hartree, may be rounding or screening. */
const NOISE = 2e-10;

interface Step {
  readonly rotation: DenseMatrix;
  readonly length: number;
  /** The change of energy that the quadratic model predicts. */
  readonly predicted: number;
}

/** Steihaug's truncated conjugate gradients for H X = -g. They stop at the region's edge, and go there if H is not positive. */
async function stepWithin(hessian: OrbitalHessian, radius: number): Promise<Step> {
  const { gradient, size } = hessian;
  const metric = hessian.gaps.map((gap) => Math.max(gap, LEAST_GAP));
  const product = (a: DenseMatrix, b: DenseMatrix): number =>
    inner(
      a,
      weighted(b, (k) => metric[k]),
    );
  const slope = Math.sqrt(inner(gradient, gradient));
  // Turning an atom or a π radical costs nothing. This shift keeps the step short along such directions.
  const shift = Math.min(slope, 1e-3);
  const enough = Math.max(1e-14, slope * Math.min(0.1, Math.max(1e-3, Math.sqrt(slope))));
  let rotation = new DenseMatrix(size, 1);
  let direction = rotation;
  let residual = gradient;
  let before = 1;
  for (let i = 0; i < MOST_PRODUCTS && Math.sqrt(inner(residual, residual)) > enough; i++) {
    const preconditioned = weighted(residual, (k) => -1 / metric[k]);
    const square = -inner(residual, preconditioned);
    direction = preconditioned.addScaled(square / before, direction);
    before = square;
    const curved = (await hessian.times(direction)).addScaled(shift, direction);
    const curvature = inner(direction, curved);
    const dd = product(direction, direction);
    const xd = product(rotation, direction);
    const toEdge = (Math.sqrt(xd * xd + dd * (radius ** 2 - product(rotation, rotation))) - xd) / dd;
    const distance = curvature > 0 ? Math.min(square / curvature, toEdge) : toEdge;
    rotation = rotation.addScaled(distance, direction);
    residual = residual.addScaled(distance, curved);
    if (distance === toEdge) break;
  }
  const predicted = hessian.weight * inner(rotation, gradient.add(residual));
  return { rotation, length: Math.sqrt(product(rotation, rotation)), predicted };
}

/** Goes downhill from a point until it is stationary. */
export async function minimize(problem: ScfProblem, iterations: Iterations, start: ScfPoint): Promise<ScfEnd> {
  let point = start;
  let radius = FIRST_RADIUS;
  for (;;) {
    const hessian = new OrbitalHessian(problem, point);
    const { rotation, length, predicted } = await stepWithin(hessian, radius);
    const next = await evaluate(problem, hessian.densitiesAt(rotation));
    const change = next.energy - point.energy;
    const agreement = predicted > -NOISE ? 1 : change / predicted;
    if (agreement < 0.25 || change > NOISE) radius = length / 3;
    else if (agreement > 0.7) radius = Math.min(LARGEST_RADIUS, Math.max(radius, 2 * length));
    if (change <= NOISE) point = next;
    const converged = await iterations.record(point);
    if (converged || iterations.areUsedUp) return { point, converged };
  }
}
