/** One item of the map over displaced geometries. To send a function the runtime reads all static imports, so here are none. */
import type { Molecule } from "../molecule.js";
import type { HartreeFockOptions } from "../options.js";

export interface Displaced {
  readonly gradient: number[] | undefined;
  readonly dipole: number[];
}

/** The gradient and the dipole, computed by this place alone. */
export async function computeDisplaced(molecule: Molecule, options: HartreeFockOptions): Promise<Displaced> {
  const [{ here, PlaceGroup }, { hartreeFock }] = await Promise.all([import("apgas"), import("../hartree-fock.js")]);
  const { gradient, dipole } = await hartreeFock(molecule, { ...options, group: PlaceGroup.of([here()]) });
  return { gradient: gradient?.flat(), dipole };
}
