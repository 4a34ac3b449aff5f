/** Exclusions: the pairs within each molecule are summed like all others, and then taken out. */
import { type ChargeSystem, type Electrostatics, refuse } from "./system.js";

/** The vector to atom i from atom j. Each call may overwrite the last result. */
export type Separation = (i: number, j: number) => Float64Array;

export function checkExclusions(exclusions: unknown, system: ChargeSystem): void {
  if (exclusions && system.molecules?.length !== system.charges.length)
    refuse("Exclusions need the system's `molecules`, with a number for each atom");
}

/** For each atom, the one before it in its molecule, or -1. */
function chainsOf(molecules: Int32Array): Int32Array {
  const previous = new Int32Array(molecules.length);
  let isSorted = true;
  for (let i = 1; i < molecules.length && isSorted; i++) isSorted = molecules[i] >= molecules[i - 1];
  const latest = isSorted ? undefined : new Map<number, number>();
  for (let i = 0; i < molecules.length; i++) {
    previous[i] = i > 0 && molecules[i - 1] === molecules[i] ? i - 1 : (latest?.get(molecules[i]) ?? -1);
    latest?.set(molecules[i], i);
  }
  return previous;
}

function openSeparation(positions: Float64Array): Separation {
  const apart = new Float64Array(3);
  return (i, j) => {
    for (let k = 0; k < 3; k++) apart[k] = positions[3 * i + k] - positions[3 * j + k];
    return apart;
  };
}

/**
 * Takes each pair within a molecule out of the potentials and forces, and gives the energy of those pairs. `visit`
 * sees each, with the product of its charges and the inverse of its distance.
 */
export function exclude(
  system: ChargeSystem,
  { potentials, forces }: Pick<Electrostatics, "potentials" | "forces">,
  between: Separation = openSeparation(system.positions),
  visit?: (apart: Float64Array, product: number, inverse: number) => void,
): number {
  const { charges } = system;
  const previous = chainsOf(system.molecules as Int32Array);
  let energy = 0;
  for (let i = 0; i < charges.length; i++) {
    for (let j = previous[i]; j >= 0; j = previous[j]) {
      const apart = between(i, j);
      const inverse = 1 / Math.sqrt(apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2);
      const product = charges[i] * charges[j];
      visit?.(apart, product, inverse);
      energy += product * inverse;
      potentials[i] -= charges[j] * inverse;
      potentials[j] -= charges[i] * inverse;
      for (let k = 0; k < 3; k++) {
        const force = product * inverse * inverse * inverse * apart[k];
        forces[3 * i + k] -= force;
        forces[3 * j + k] += force;
      }
    }
  }
  return energy;
}
