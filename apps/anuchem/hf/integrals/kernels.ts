/** The modules of the integrals' kernels. Each is generated when it is first needed, and kept for the thread. */
import { type Kernel, KernelModule, type Target } from "../../../../src/compiler/index.js";
import { tableLength } from "./boys.js";
import { hermiteCount, type PairClass } from "./classes.js";
import { coulombCubes } from "./code/coulomb.js";
import { digestKernel } from "./code/digest.js";
import { gradientKernels } from "./code/gradient.js";
import { braKernel, ketKernel } from "./code/transform.js";

/** The tables for quartets of degree `l` are the offsets in a cube, and from here on the Boys function. */
export const boysOffset = (l: number): number => 8 * Math.ceil(hermiteCount(l) / 16);

export const tableSize = (l: number): number => boysOffset(l) + tableLength(l);

/** GCC's scheduler and its search for common terms take minutes on long straight code, and find nothing to gain. */
const flags = { gcc: ["-fno-schedule-insns2", "-fno-tree-pre", "-fno-gcse", "-fno-tree-ter"] };

const modules = new Map<string, KernelModule>();

function moduleOf(name: string, key: string, generator: (target: Target) => Record<string, Kernel>): KernelModule {
  if (!modules.has(name + key)) modules.set(name + key, new KernelModule(name, generator, { flags, variant: key }));
  return modules.get(name + key) as KernelModule;
}

/**
 * A kernel for each class of kets, by its name, for quartets of degree `l`. An energy's bra is never of lower degree
 * than its ket. A gradient's is one higher than its pair's, with any ket.
 */
export function ketModule(classes: readonly PairClass[], l: number, forGradient: boolean): KernelModule {
  const highest = Math.max(...classes.map((type) => type.l)) + Number(forGradient);
  const kets = classes.filter((type) => l - type.l <= highest && l - type.l >= (forGradient ? 1 : type.l));
  return moduleOf(`integrals-ket-${l}`, ` ${kets.map(({ name }) => name)}`, (target) => {
    const coulomb = coulombCubes(l, target);
    return Object.fromEntries(
      kets.map((type) => [type.name, ketKernel(coulomb, type, l - type.l, boysOffset(l), target)]),
    );
  });
}

/** These are asked for with every batch, so they are also kept by class. */
function byClass(make: (type: PairClass) => KernelModule): (type: PairClass) => KernelModule {
  const known = new Map<PairClass, KernelModule>();
  return (type) => known.get(type) ?? (known.set(type, make(type)).get(type) as KernelModule);
}

export const braModule = byClass((type) =>
  moduleOf(`integrals-bra-${type.name}`, "", (target) => ({ bra: braKernel(type, target) })),
);

export const digestModule = byClass(({ na, nb }) =>
  moduleOf(`integrals-digest-${na}-${nb}`, "", (target) => ({ digest: digestKernel(na, nb, target) })),
);

export const gradientModule: KernelModule = new KernelModule<string>("integrals-gradient", gradientKernels, {
  variant: "",
});

/** All that energies over these classes need. */
export const modulesFor = (classes: readonly PairClass[]): KernelModule[] =>
  classes.flatMap((bra) => [
    braModule(bra),
    digestModule(bra),
    ...classes.map((ket) => ketModule(classes, bra.l + ket.l, false)),
  ]);
