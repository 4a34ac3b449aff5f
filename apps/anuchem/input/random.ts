/** Seeded test systems. */
import { DenseMatrix } from "apgas/gml";
import { type ChargeSystem, checkNumber, checkOptions, refuse } from "../coulomb/system.js";

type Point = (u: number, v: number, w: number) => number[];

/** From three uniform numbers, a point in the unit cube. */
const SHAPES = {
  uniform: (u, v, w) => [u, v, w],
  /** Plummer's sphere, cut off at 20 times the radius of its core. */
  clustered: (u, v, w) => {
    const radius = 1 / Math.sqrt((u * (1 + 1 / 400) ** -1.5) ** (-2 / 3) - 1) / 40;
    const [z, angle] = [2 * v - 1, 2 * Math.PI * w];
    const ring = Math.sqrt(1 - z * z);
    return [ring * Math.cos(angle), ring * Math.sin(angle), z].map((value) => 0.5 + radius * value);
  },
  flat: (u, v) => [u, v, 0.5],
  collinear: (u) => [u, u, u],
} satisfies Record<string, Point>;

/** The options of `randomCharges`. */
export interface RandomChargesOptions {
  /** The default is "uniform". */
  readonly shape?: keyof typeof SHAPES;
  /** The default is 1. */
  readonly seed?: number;
}

/**
 * Charges of +1 and -1 in turn, at random in a cubic cell with 10 Å³ for each, as water has.
 * @param count The number of atoms, from 1 to 10^8.
 * @param options The seed, by default 1, and the `shape` of the cloud, by default "uniform".
 * @throws {ChemistryInputError} If `count` or an option is out of range.
 */
export function randomCharges(count: number, options: RandomChargesOptions = {}): ChargeSystem {
  checkNumber("The number of atoms", count, [1, 1e8, "whole"]);
  checkOptions("randomCharges", options, { shape: null, seed: [0, 2 ** 32 - 1, "whole"] });
  const { shape = "uniform", seed = 1 } = options;
  if (!Object.hasOwn(SHAPES, shape)) refuse(`shape must be one of ${Object.keys(SHAPES).join(", ")}, but is ${shape}`);
  const edge = Math.cbrt(10 * count);
  const positions = DenseMatrix.random(3, count, { seed }).data;
  for (let i = 0; i < positions.length; i += 3) {
    const point = SHAPES[shape](positions[i], positions[i + 1], positions[i + 2]);
    for (let axis = 0; axis < 3; axis++) positions[i + axis] = edge * point[axis];
  }
  const cell = [0, 1, 2].map((row) => [0, 1, 2].map((axis) => (row === axis ? edge : 0)));
  return { positions, charges: new Float64Array(count).map((_, i) => (i & 1 ? -1 : 1)), cell };
}
