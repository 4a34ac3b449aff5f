/** The options of a calculation, and their checks. */
import { PlaceGroup } from "apgas";
import { DenseMatrix } from "apgas/gml";
import type { Source } from "apgas/io";
import type { DiskOptions } from "../checkpoints.js";
import { ChemistryInputError, checkOptionNames, quoted } from "../errors.js";
import type { BasisSet } from "./basis/set.js";
import type { ScfIteration, SpinOrbitals } from "./scf/point.js";

/** The settings of `hartreeFock`. Only `basis` is needed. */
export interface HartreeFockOptions extends DiskOptions {
  /** The name of a built-in set, a file, or a set from `readBasis`. */
  readonly basis: Source | BasisSet;
  /** These three override the molecule's own. */
  readonly charge?: number;
  readonly multiplicity?: number;
  readonly units?: "angstrom" | "bohr";
  /** The default is restricted for a singlet, and otherwise unrestricted. */
  readonly method?: "rhf" | "uhf";
  /** Overrides the basis set's own convention for shells from d on. */
  readonly functions?: "cartesian" | "spherical";
  /**
   * `"check"` tests whether the solution is a minimum, and `"follow"` goes on downhill until it is one. The default is
   * `"follow"` for a UHF singlet, and otherwise `"check"`, with a warning if the solution is unstable.
   */
  readonly stability?: "off" | "check" | "follow";
  /** An earlier result for the same atoms in the same basis set, at any geometry. The SCF starts from its orbitals. */
  readonly guess?: Readonly<Record<"alpha" | "beta", Pick<SpinOrbitals, "coefficients">>>;
  /** Also computes the derivatives of the energy by the nuclear positions. */
  readonly gradient?: boolean;
  /** Also computes J and K for the operator erf(ωr)/r. This is ω, in inverse bohr. */
  readonly longRange?: number;
  /** The error allowed in that operator, in hartree. The default is 1e-8. */
  readonly longRangeThreshold?: number;
  /** Megabytes for integrals, at all places together. If they need more, the SCF is direct. The default is 2000. */
  readonly memory?: number;
  /** The SCF ends when the error and the change in energy are both below this. The default is 1e-7. */
  readonly tolerance?: number;
  /** For each descent to a stationary point, of which `"follow"` may make several. The default is 100. */
  readonly maxIterations?: number;
  /** Eigenvectors of the overlap matrix with an eigenvalue below this are left out. The default is 1e-7. */
  readonly linearDependence?: number;
  /** Called after each iteration. */
  readonly onProgress?: (iteration: ScfIteration) => void;
  /** The places that work. The default is all. */
  readonly group?: PlaceGroup;
  /** Ends the calculation, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export const DEFAULT_MEMORY = 2000;

type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

const between = (least: number, most: number): Rule => [
  `a number from ${least} ${most === Infinity ? "up" : `to ${most}`}`,
  (value) => typeof value === "number" && value >= least && value <= most,
];
const oneOf = (...names: unknown[]): Rule => [names.map(quoted).join(" or "), (value) => names.includes(value)];
export const CALLBACK: Rule = ["a function", (value) => typeof value === "function"];
export const COUNT: Rule = ["a whole number from 1 up", (value) => Number.isInteger(value) && Number(value) >= 1];

export const isSource = (value: unknown): value is Source =>
  typeof value === "string" || value instanceof URL || value instanceof Uint8Array;

const RULES: Record<keyof HartreeFockOptions, Rule> = {
  basis: [
    'a name such as "cc-pVDZ", a file, or a basis set',
    (value) => isSource(value) || Boolean((value as BasisSet)?.elements),
  ],
  charge: ["a whole number", Number.isInteger],
  multiplicity: COUNT,
  units: oneOf("angstrom", "bohr"),
  method: oneOf("rhf", "uhf"),
  functions: oneOf("cartesian", "spherical"),
  stability: oneOf("off", "check", "follow"),
  guess: [
    "an earlier result of hartreeFock",
    (value) => {
      const guess = value as HartreeFockOptions["guess"];
      const spins = [guess?.alpha?.coefficients, guess?.beta?.coefficients];
      return spins.every((orbitals) => orbitals instanceof DenseMatrix && orbitals.data.every(Number.isFinite));
    },
  ],
  gradient: oneOf(true, false),
  longRange: between(1e-6, 100),
  longRangeThreshold: between(1e-13, 1e-2),
  memory: between(0, Infinity),
  tolerance: between(1e-12, 1e-2),
  maxIterations: COUNT,
  linearDependence: between(1e-12, 1e-2),
  onProgress: CALLBACK,
  directory: ["the path of a folder", (value) => typeof value === "string"],
  checkpointSeconds: between(0, Infinity),
  group: ["a PlaceGroup", (value) => value instanceof PlaceGroup],
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
};

/** `what` names who takes the options, and `more` has the rules for its own. */
export function checkOptions(options: HartreeFockOptions, what = "hartreeFock", more: Record<string, Rule> = {}): void {
  const rules: Record<string, Rule> = { ...RULES, ...more };
  checkOptionNames(what, options ?? {}, rules);
  for (const [name, value] of Object.entries({ basis: undefined, ...(options as object) })) {
    const [expected, accepts] = rules[name];
    if ((value === undefined && name !== "basis") || accepts(value)) continue;
    throw new ChemistryInputError(`The option ${name} must be ${expected}, but is ${quoted(value)}`);
  }
}
