/** The kernels of the sparse products. */
import { KernelModule } from "../../../compiler/index.js";
import { panelKernel, passKernel, rangeKernel } from "./spmm.js";
import { lineKernel } from "./spmv.js";
import { tileKernel } from "./tiles.js";

export const sparse = new KernelModule(
  "sparse",
  (target) => ({
    ...{ csr: lineKernel("csr"), csc: lineKernel("csc") },
    ...{ csrPanel: panelKernel(target, "csr"), cscPanel: panelKernel(target, "csc") },
    ...{ move: passKernel("move"), add: passKernel("add"), inRange: rangeKernel(target) },
    ...{ weighted: tileKernel("weighted"), pattern: tileKernel("pattern") },
  }),
  { anyWidth: true, variant: "" },
);
