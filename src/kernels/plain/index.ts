/** The routines in plain TypeScript: the twins that tests compare with, and the back end of an engine without SIMD. */
import { syev } from "./eigen.js";
import { geqrf, getrf, orgqr, ormqr, potrf } from "./factor.js";
import { fourier, untangle } from "./fourier.js";
import { asum, axpy, dot, iamax, nrm2, scal } from "./level1.js";
import { gemv, ger, symv, trsv } from "./level2.js";
import { gemm, symm, syrk, trmm, trsm } from "./level3.js";
import { hasSoundIndices, spmm } from "./spmm.js";
import { spmv } from "./spmv.js";

export const plain = {
  ...{ dot, axpy, scal, nrm2, asum, iamax },
  ...{ gemv, symv, ger, trsv },
  ...{ gemm, symm, syrk, trmm, trsm },
  ...{ getrf, potrf, geqrf, orgqr, ormqr, syev },
  ...{ spmv, spmm, hasSoundIndices, fourier, untangle },
};

/** What a back end provides. Arguments have been checked, and no matrix is empty. */
export type Backend = typeof plain;
