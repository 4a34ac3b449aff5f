/** What every electrostatics method takes and gives. Lengths are in ångström and charges in e. */
import { ChemistryInputError, checkOptionNames } from "../errors.js";
import { adviseHugePages } from "../library.js";

/** The three lattice vectors of a periodic cell, as rows. */
export type Cell = readonly (readonly number[])[];

/** Point charges. */
export interface ChargeSystem {
  /** x, y and z of each atom in turn. */
  readonly positions: Float64Array;
  readonly charges: Float64Array;
  /** Only `PmeSolver` reads it. */
  readonly cell?: Cell;
  /** Whether the system repeats along each of those vectors. By default it does along all. With one `false` it is a slab. */
  readonly periodic?: readonly boolean[];
  /** A number for each atom, the same within a molecule. It is read only for exclusions. */
  readonly molecules?: Int32Array;
}

/** The Coulomb interaction of a system, with a Coulomb constant of 1. */
export interface Electrostatics {
  /** Half the sum of charge times potential, in e²/Å. */
  readonly energy: number;
  /** At each atom, from all the others, in e/Å. */
  readonly potentials: Float64Array;
  /** x, y and z for each atom in turn, in e²/Å². */
  readonly forces: Float64Array;
}

/** An energy of 1 e²/Å in kJ/mol (CODATA 2018). */
export const COULOMB_KJ_MOL = 1389.3545764438197;

export const DEFAULT_TOLERANCE = 1e-5;

/** Messages count atoms from 1. */
export function refuse(problem: string): never {
  throw new ChemistryInputError(problem);
}

/** No coordinate or charge may be larger. */
export const LARGEST = 1e20;

export function checkSystem(system: ChargeSystem): void {
  const { positions, charges } = system ?? {};
  if (!(positions instanceof Float64Array && charges instanceof Float64Array))
    refuse("A system needs `positions` and `charges`, each a Float64Array");
  if (positions.length !== 3 * charges.length)
    refuse(`${charges.length} charges need ${3 * charges.length} coordinates, but there are ${positions.length}`);
  checkFinite(positions, 3, "coordinate");
  checkFinite(charges, 1, "charge");
}

function checkFinite(values: Float64Array, width: number, what: string): void {
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) <= LARGEST) continue;
    refuse(`Atom ${Math.floor(i / width) + 1} has the ${what} ${values[i]}. It must be a number within ±${LARGEST}`);
  }
}

export type Limits = readonly [least: number, most: number, whole?: "whole"];

export const TOLERANCES: Limits = [1e-12, 0.1];

export function checkNumber(name: string, value: unknown, [least, most, whole]: Limits): void {
  if (typeof value === "number" && value >= least && value <= most && (!whole || Number.isInteger(value))) return;
  refuse(`${name} must be a ${whole ? "whole " : ""}number from ${least} to ${most}, but is ${value}`);
}

/** Refuses unknown options, and numbers outside their limits. An option whose limits are null is no number. */
export function checkOptions(what: string, options: object, known: Record<string, Limits | null>): void {
  checkOptionNames(what, options, known);
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && known[name]) checkNumber(name, value, known[name]);
  }
}

export function refuseOverlap(i: number, j: number, detail = ""): never {
  refuse(`Atoms ${Math.min(i, j) + 1} and ${Math.max(i, j) + 1} are in the same spot${detail}. Remove or move one`);
}

/** Two atoms in one spot show as a field that is not finite. This finds and names them. */
export function checkApart({ positions }: ChargeSystem, { forces }: Pick<Electrostatics, "forces">): void {
  let at = 0;
  while (at < forces.length && Number.isFinite(forces[at])) at++;
  if (at === forces.length) return;
  const i = Math.floor(at / 3);
  for (let j = 0; 3 * j < positions.length; j++) {
    if (j !== i && [0, 1, 2].every((a) => Math.abs(positions[3 * i + a] - positions[3 * j + a]) < 1e-80))
      refuseOverlap(i, j);
  }
  throw new Error(`The force on atom ${i + 1} is outside the range of a double`);
}

/** Zeros to add to. They are written out, since a new page that is read before it is written faults twice. */
export const newSums = (length: number): Float64Array => adviseHugePages(new Float64Array(length)).fill(0);

/** Sums of potentials and fields, in the atoms' own order. */
export class Totals {
  readonly potentials: Float64Array;
  readonly forces: Float64Array;

  constructor(private readonly charges: Float64Array) {
    this.potentials = newSums(charges.length);
    this.forces = newSums(3 * charges.length);
  }

  /** `fields` has the potential and the three components of the field for each atom that `atoms` lists. */
  add(fields: Float64Array, atoms?: Int32Array): void {
    const { potentials, forces, charges } = this;
    for (let k = 0; 4 * k < fields.length; k++) {
      const i = atoms ? atoms[k] : k;
      // All is read before anything is written, so that the cache misses overlap.
      const potential = potentials[i] + fields[4 * k];
      const x = forces[3 * i] + charges[i] * fields[4 * k + 1];
      const y = forces[3 * i + 1] + charges[i] * fields[4 * k + 2];
      const z = forces[3 * i + 2] + charges[i] * fields[4 * k + 3];
      potentials[i] = potential;
      forces[3 * i] = x;
      forces[3 * i + 1] = y;
      forces[3 * i + 2] = z;
    }
  }

  get result(): Electrostatics {
    const { potentials, forces, charges } = this;
    let energy = 0;
    for (let i = 0; i < charges.length; i++) energy += charges[i] * potentials[i];
    return { energy: energy / 2, potentials, forces };
  }
}

/** x, y, z and the charge of each atom in turn. */
export function interleave({ positions, charges }: ChargeSystem): Float64Array {
  const atoms = new Float64Array(4 * charges.length);
  for (let i = 0; i < charges.length; i++) {
    atoms[4 * i] = positions[3 * i];
    atoms[4 * i + 1] = positions[3 * i + 1];
    atoms[4 * i + 2] = positions[3 * i + 2];
    atoms[4 * i + 3] = charges[i];
  }
  return atoms;
}

/** The root of the sum of squares of `a`, or of `a - b`. */
export function norm(a: Float64Array, b?: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += (b ? a[i] - b[i] : a[i]) ** 2;
  return Math.sqrt(sum);
}
