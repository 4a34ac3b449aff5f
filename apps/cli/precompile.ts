/** The kernels that `apgas doctor --compile` puts in the cache. Others, such as an unusual stencil's, compile when they are met. */
import "../../src/gml/index.js";
import { starOffsets } from "../../src/array/index.js";
import { neighbourhoodOf } from "../../src/array/stencil/simd.js";
import { moduleFor } from "../../src/array/stencil/weighted.js";
import type { Compilable } from "../../src/compiler/index.js";
import { cellModules } from "../../src/kernels/cellwise.js";
import { elementwise } from "../../src/kernels/elementwise.js";
import { dense } from "../../src/kernels/simd/code/dense.js";
import { substitutions } from "../../src/kernels/simd/code/panels.js";
import { sparse } from "../../src/kernels/simd/code/sparse.js";
import { commonRadices } from "../../src/kernels/simd/fourier.js";
import { level1 } from "../../src/kernels/simd/level1.js";
import { chains } from "../../src/kernels/simd/reflection-chain.js";
import { commonModules } from "../anuchem/modules.js";
import { utsKernels } from "../uts/kernel.js";

function modules(): Compilable[] {
  const stars = [1, 2, 3].map((rank) => moduleFor(neighbourhoodOf(starOffsets(rank)).pattern));
  return [
    utsKernels,
    dense,
    level1,
    elementwise,
    sparse,
    commonRadices,
    chains,
    substitutions,
    ...cellModules,
    ...stars,
  ];
}

/**
 * Compiles what the cache lacks, and gives the number of modules that are now native. The places of a host start at
 * different points of the list, so that they share the work.
 */
export async function precompile(place: number, places: number): Promise<number> {
  const all = [...modules(), ...(await commonModules())];
  const first = Math.floor((place * all.length) / places);
  return [...all.slice(first), ...all.slice(0, first)].filter((module) => module.loadNative()).length;
}
