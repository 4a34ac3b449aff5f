/** Hartree-Fock. docs/hartree-fock.md is the manual. */

export { ChemistryInputError } from "../errors.js";
export { type ReadMoleculeOptions, readMolecule } from "../input/molecule.js";
export { readBasis } from "./basis/read.js";
export type { BasisSet, BasisShell } from "./basis/set.js";
export type { BasisFunction } from "./basis/shells.js";
export { type FrequencyOptions, type FrequencyResult, harmonicFrequencies } from "./geometry/frequencies.js";
export {
  type OptimizationOptions,
  type OptimizationResult,
  type OptimizationStep,
  optimizeGeometry,
} from "./geometry/optimize.js";
export { type HartreeFockResult, hartreeFock } from "./hartree-fock.js";
export type { LongRangeResult } from "./long-range/matrices.js";
export type { Atom, Molecule } from "./molecule.js";
export type { HartreeFockOptions } from "./options.js";
export { type CubeOptions, writeCube } from "./output/cube.js";
export { writeMolden } from "./output/molden.js";
export type { ScfIteration, SpinOrbitals } from "./scf/point.js";
