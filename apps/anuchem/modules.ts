/** The kernels that most calculations use, for compiling ahead. */
import type { Compilable } from "../../src/compiler/index.js";
import { pairModule } from "./coulomb/pairs.js";
import { leafModule } from "./fmm/leaf-code.js";
import { usualOrderFor } from "./fmm/solver.js";
import { translationModule } from "./fmm/translation-code.js";
import { BUILT_IN, loadBuiltIn } from "./hf/basis/built-in.js";
import { buildSystem } from "./hf/basis/shells.js";
import { classesOf } from "./hf/integrals/classes.js";
import { modulesFor } from "./hf/integrals/kernels.js";
import { screenedModule } from "./pme/real-code.js";
import { splineModule } from "./pme/splines.js";

/** Hydrogen, carbon, nitrogen and oxygen. */
const ORGANIC = [1, 6, 7, 8].map((charge) => ({ charge, center: [0, 0, 0] }));

/** Those for electrostatics at the usual tolerances, and for the energies of organic molecules in the built-in basis sets. */
export async function commonModules(): Promise<Compilable[]> {
  const sets = await Promise.all(Object.keys(BUILT_IN).map(loadBuiltIn));
  const integrals = sets.flatMap((set) =>
    modulesFor(classesOf(buildSystem(ORGANIC, set).shells.map(({ kind }) => kind))),
  );
  const leaves = [1e-4, 1e-5, 1e-6].map((tolerance) => leafModule(usualOrderFor(tolerance)));
  return [
    pairModule,
    screenedModule,
    ...[4, 5, 6, 8, 10].map(splineModule),
    translationModule,
    ...leaves,
    ...new Set(integrals),
  ];
}
