/** A cubic Penning trap and the ions in it (Guan and Marshall, 1995). All is in SI units, with the magnetic field along z. */
import { DenseMatrix } from "apgas/gml";

export const ELEMENTARY_CHARGE = 1.602176634e-19;
export const COULOMB_CONSTANT = 8.9875517923e9;
const DALTON = 1.6605390666e-27;
const BOLTZMANN = 1.380649e-23;
/** A cube's geometric factors, for its trapping potential and for the charge induced on two opposite walls. */
const ALPHA = 2.77373;
export const BETA = 0.72167;

/** Ions of one kind. */
export interface IonSpecies {
  readonly name: string;
  /** In daltons. */
  readonly mass: number;
  /** In e. */
  readonly charge: number;
  readonly count: number;
}

export interface Trap {
  /** The magnetic field in tesla. The default is 4.7. */
  readonly field: number;
  /** The trapping voltage. The default is 1. Negative ions need a negative one. */
  readonly voltage: number;
  /** The cube's edge in metres. The default is 0.01. */
  readonly edge: number;
}

export interface Cloud {
  /** The radius in metres to which the ions have been excited. The default is a fifth of the edge. */
  readonly radius: number;
  /** The radius in metres of the cylinder in which they start, and half its height. The default is a fortieth of the edge. */
  readonly spread: number;
  /** In kelvin. The default is 300. */
  readonly temperature: number;
  /** The default is 1. */
  readonly seed: number;
}

export const chargeToMass = ({ charge, mass }: IonSpecies): number => (charge * ELEMENTARY_CHARGE) / (mass * DALTON);

/** The potential is V (γ - α (x² + y² - 2z²) / 2l²), so the field is this times (x, y, -2z). */
export const gradientOf = ({ voltage, edge }: Trap): number => (ALPHA * voltage) / edge ** 2;

/** ω₊ = ωc/2 + √(ωc²/4 - ωz²/2) of a lone ion, with the sign of its charge. NaN if the trap cannot hold it radially. */
export function modifiedCyclotron(species: IonSpecies, trap: Trap): number {
  const half = (chargeToMass(species) * trap.field) / 2;
  return half + Math.sign(half) * Math.sqrt(half * half - chargeToMass(species) * gradientOf(trap));
}

export interface Ions {
  readonly positions: Float64Array;
  readonly velocities: Float64Array;
  /** The index of each ion's species. */
  readonly kinds: Int32Array;
}

/** A cylinder of ions at (radius, 0, 0), with the velocity of the cyclotron orbit through that point plus Maxwell's. */
export function excitedCloud(species: readonly IonSpecies[], trap: Trap, cloud: Cloud): Ions {
  const kinds = Int32Array.from(species.flatMap(({ count }, kind) => new Array<number>(count).fill(kind)));
  const { radius, spread, temperature, seed } = cloud;
  const positions = DenseMatrix.random(3, kinds.length, { seed }).data;
  const velocities = DenseMatrix.random(3, kinds.length, { seed, distribution: "normal", rowOffset: 3 }).data;
  for (const [i, kind] of kinds.entries()) {
    const [out, angle] = [spread * Math.sqrt(positions[3 * i]), 2 * Math.PI * positions[3 * i + 1]];
    positions.set(
      [radius + out * Math.cos(angle), out * Math.sin(angle), spread * (2 * positions[3 * i + 2] - 1)],
      3 * i,
    );
    const thermal = Math.sqrt((BOLTZMANN * temperature) / (species[kind].mass * DALTON));
    for (let k = 0; k < 3; k++) velocities[3 * i + k] *= thermal;
    velocities[3 * i + 1] -= modifiedCyclotron(species[kind], trap) * radius;
  }
  return { positions, velocities, kinds };
}
