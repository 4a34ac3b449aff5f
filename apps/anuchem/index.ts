/**
 * Computational chemistry on places.
 *
 * @module apgas/anuchem
 */
/// <reference types="node" preserve="true" />

export {
  type Cell,
  type ChargeSystem,
  COULOMB_KJ_MOL,
  type Electrostatics,
} from "./coulomb/system.js";
export { type DirectOptions, directSum, type ForceErrorOptions, forceError } from "./direct/sum.js";
export { type FmmOptions, type FmmResult, FmmSolver } from "./fmm/solver.js";
export type { FmmParameters } from "./fmm/traversal.js";
export {
  type Atom,
  type BasisFunction,
  type BasisSet,
  type BasisShell,
  ChemistryInputError,
  type CubeOptions,
  type FrequencyOptions,
  type FrequencyResult,
  type HartreeFockOptions,
  type HartreeFockResult,
  harmonicFrequencies,
  hartreeFock,
  type LongRangeResult,
  type Molecule,
  type OptimizationOptions,
  type OptimizationResult,
  type OptimizationStep,
  optimizeGeometry,
  type ReadMoleculeOptions,
  readBasis,
  readMolecule,
  type ScfIteration,
  type SpinOrbitals,
  writeCube,
  writeMolden,
} from "./hf/index.js";
export { type RandomChargesOptions, randomCharges } from "./input/random.js";
export { type NamedCharges, type ReadChargesOptions, readCharges } from "./input/read.js";
export {
  type PenningOptions,
  type PenningResult,
  type SpeciesOutcome,
  simulatePenningTrap,
} from "./penning/simulation.js";
export type { Spectrum } from "./penning/spectrum.js";
export type { IonSpecies } from "./penning/trap.js";
export type { EwaldTerms } from "./pme/ewald.js";
export type { PmeParameters } from "./pme/parameters.js";
export { type PmeOptions, type PmeResult, PmeSolver } from "./pme/solver.js";
