/** The potential energy surface of one molecule in one state: what is needed to compute a gradient at any geometry. */
import type { prepare } from "../hartree-fock.js";
import type { Molecule } from "../molecule.js";
import type { HartreeFockOptions } from "../options.js";

export interface Surface {
  /** Atomic numbers, and the given x, y and z of each atom in turn, in bohr. */
  readonly elements: readonly number[];
  readonly start: Float64Array;
  /** The options that fix the state and the basis, with all files read. */
  readonly state: HartreeFockOptions;
  /** Those for a gradient, with no work that it does not need. */
  readonly options: HartreeFockOptions;
  moleculeAt(x: Float64Array): Molecule;
}

export function surfaceOf(prepared: Awaited<ReturnType<typeof prepare>>, given: HartreeFockOptions): Surface {
  const { system, used, stability } = prepared;
  const elements = system.nuclei.map(({ charge }) => charge);
  const state = { ...prepared.state, basis: used.basisSet, units: "bohr" } as const;
  return {
    elements,
    start: Float64Array.from(system.nuclei.flatMap(({ center }) => center)),
    state,
    options: {
      ...given,
      ...state,
      gradient: true,
      longRange: undefined,
      stability: stability === "follow" ? "follow" : "off",
    },
    moleculeAt: (x) => ({ atoms: elements.map((element, i) => ({ element, position: x.slice(3 * i, 3 * i + 3) })) }),
  };
}
