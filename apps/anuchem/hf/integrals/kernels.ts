/** The generated kernels on one memory. Each is assembled when first needed, and compiled once for a place. */
import { type Memory, ModuleBuilder } from "../../../../src/wasm/index.js";
import { boysTable, tableLength } from "./boys.js";
import { hermiteCount, hermites, type PairClass } from "./classes.js";
import { addCoulomb, cubeOffset } from "./code/coulomb.js";
import { addDigest, type DigestKernel } from "./code/digest.js";
import {
  addBra,
  addKet,
  addPotential,
  type BraKernel,
  type KetKernel,
  type PotentialKernel,
} from "./code/transform.js";

const modules = new Map<string, ModuleBuilder>();

/** A row of the Boys table fills one cache line. */
const boysOffset = (l: number): number => 64 * Math.ceil(hermiteCount(l) / 16);

/** The bytes of the tables for quartets of degree `l`. */
export const tableBytes = (l: number): number => boysOffset(l) + 8 * tableLength(l);

export class Kernels {
  private readonly instances = new Map<string, unknown>();
  private readonly family: string;

  /** `tables` has the address of the room for each degree's tables. */
  constructor(
    private readonly memory: Memory,
    private readonly classes: readonly PairClass[],
    private readonly tables: readonly number[],
  ) {
    this.family = classes.map(({ name }) => name).join();
  }

  private instance<T>(key: string, build: (module: ModuleBuilder) => void, prepare?: () => void): T {
    if (!this.instances.has(key)) {
      const module = modules.get(key) ?? new ModuleBuilder();
      if (!modules.has(key)) build(module);
      modules.set(key, module);
      prepare?.();
      this.instances.set(key, module.instantiate(this.memory));
    }
    return this.instances.get(key) as T;
  }

  /** An energy's bra is never of lower degree than its ket. A gradient's is one higher than its pair's, with any ket. */
  ket(braL: number, ket: PairClass, forGradient: boolean): KetKernel {
    const l = braL + ket.l;
    const build = (module: ModuleBuilder): void => {
      const coulomb = addCoulomb(module, l);
      const highest = Math.max(...this.classes.map((type) => type.l)) + Number(forGradient);
      for (const type of this.classes) {
        const degree = l - type.l;
        if (degree <= highest && degree >= (forGradient ? 1 : type.l))
          addKet(module, coulomb, type, degree, boysOffset(l));
      }
    };
    const fillTables = (): void => {
      const { buffer } = this.memory;
      new Int32Array(buffer, this.tables[l], hermiteCount(l)).set(hermites(l).map((h) => cubeOffset(l, h)));
      new Float64Array(buffer, this.tables[l] + boysOffset(l), tableLength(l)).set(boysTable(l));
    };
    const key = `ket ${l} ${forGradient} ${this.family}`;
    return this.instance<Record<string, KetKernel>>(key, build, fillTables)[ket.name];
  }

  bra(type: PairClass): BraKernel {
    return this.instance<{ bra: BraKernel }>(`bra ${type.name}`, (module) => addBra(module, type)).bra;
  }

  digest({ na, nb }: PairClass): DigestKernel {
    return this.instance<{ digest: DigestKernel }>(`digest ${na} ${nb}`, (module) => addDigest(module, na, nb)).digest;
  }

  potential(l: number): PotentialKernel {
    return this.instance<{ potential: PotentialKernel }>(`potential ${l}`, (module) => addPotential(module, l))
      .potential;
  }
}
