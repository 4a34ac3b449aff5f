/** Iterative methods for linear systems, least squares, eigenvalues and singular values. */
export { Bicgstab, bicgstab } from "./bicgstab.js";
export { ConjugateGradient, type ConjugateGradientOptions, conjugateGradient } from "./conjugate-gradient.js";
export { Eigsh, type EigshOptions, eigsh } from "./eigen/eigsh.js";
export { Svds, type SvdsOptions, svds } from "./eigen/svds.js";
export { Gmres, type GmresOptions, gmres } from "./gmres.js";
export type { SolverOptions } from "./linear-solver.js";
export { Lsqr, type LsqrOptions, lsqr } from "./lsqr.js";
export { Minres, minres } from "./minres.js";
export type { LinearOperator, OperatorFunction, OperatorSource } from "./operator.js";
export type { PreconditionerName } from "./preconditioners/index.js";
