/** The kernels under BLAS and LAPACK. They are one module, so that all turn native at once. */
import { KernelModule } from "../../../compiler/index.js";
import { denseRequest } from "../../request.js";
import { panelKernel, swapKernel } from "./pivoting.js";
import { productKernels } from "./product.js";
import { sweepKernel } from "./rotation.js";
import { triangleKernel } from "./triangle.js";
import { level2Kernels } from "./vector.js";

export const dense = new KernelModule(
  "dense",
  (target) => ({
    ...level2Kernels(target),
    ...productKernels(target),
    solve: triangleKernel(target, "solve"),
    multiply: triangleKernel(target, "multiply"),
    factorPanel: panelKernel(target),
    swapRows: swapKernel(),
    sweep: sweepKernel(target),
  }),
  { anyWidth: true, variant: "", request: denseRequest },
);

export type DenseKernels = ReturnType<typeof dense.load>;
