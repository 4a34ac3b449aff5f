/** What the writers of orbitals need from a result. */
import { ChemistryInputError } from "../../errors.js";
import { buildSystem, type System } from "../basis/shells.js";
import type { HartreeFockResult } from "../hartree-fock.js";
import { nucleiOf } from "../molecule.js";

/** The nuclei and shells of a converged result. `what` names who asks. */
export function systemOf(result: HartreeFockResult, what: string): System {
  if (!result?.basisSet || !result.alpha)
    throw new ChemistryInputError(`${what} takes a path and then a result of hartreeFock`);
  if (!result.converged)
    throw new ChemistryInputError(`${what} needs a converged result, and this SCF did not converge`);
  return buildSystem(nucleiOf(result.molecule), result.basisSet);
}
