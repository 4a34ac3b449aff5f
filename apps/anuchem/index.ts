/** `apgas/anuchem`: computational chemistry on places. */
export {
  type Atom,
  type BasisFunction,
  type BasisSet,
  type BasisShell,
  ChemistryInputError,
  type HartreeFockOptions,
  type HartreeFockResult,
  hartreeFock,
  type LongRangeResult,
  type Molecule,
  readBasis,
  readMolecule,
  type ScfIteration,
  type SpinOrbitals,
} from "./hf/index.js";
