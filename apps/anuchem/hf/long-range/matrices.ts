/**
 * Long-range J and K from the auxiliary integrals A(μν, k), with k for lm, one radial term at a time:
 *
 *   J(μν) = Σ_k A(μν, k) d(k),  d(k) = Σ_μν P(μν) A(μν, k);     K = B Bᵀ,  B(μ, ak) = Σ_ν A(μν, k) C(ν, a),
 *
 * where a is an occupied orbital. Each place has a run of shells μ, and with it those rows of A, B, J and K.
 */
import { PlaceLocal } from "apgas";
import type { DenseMatrix } from "apgas/gml";
import { gemm, gemv } from "apgas/kernels";
import type { Shell } from "../basis/shells.js";
import { inner } from "../diis.js";
import type { Pair } from "../integrals/pairs.js";
import type { SpinOrbitals } from "../scf.js";
import type { Sites } from "../site.js";
import { AuxiliaryIntegrals } from "./auxiliary.js";
import type { RadialTerm, Resolution } from "./truncation.js";

/** The Coulomb and exchange terms of the operator erf(ωr)/r, for the SCF's density P. */
export interface LongRangeResult {
  readonly omega: number;
  /** ½ Σ P(μν) P(λσ) (μν|λσ). */
  readonly coulomb: number;
  /** -½ Σ D(μν) D(λσ) (μλ|νσ), summed over the density D of each spin. */
  readonly exchange: number;
  /** J of all electrons, and K of each spin's. In RHF the last two are one object. */
  readonly coulombMatrix: DenseMatrix;
  readonly alphaExchangeMatrix: DenseMatrix;
  readonly betaExchangeMatrix: DenseMatrix;
  /** Where the resolution was cut off: the number of radial terms, and the highest l of any. */
  readonly radialTerms: number;
  readonly highestDegree: number;
}
export const longRangeOf = async (..._: unknown[]): Promise<LongRangeResult> => {
  throw new Error("todo");
};
