/** The engine that needs no driver. It runs each job at once, on the calling thread, as `jit`'s loops. */
import { totalmem } from "node:os";
import { epoch } from "../compiler/target.js";
import { spacesOf } from "../jit/back/opencl.js";
import { variantOf } from "../jit/variant.js";
import {
  type DeviceInfo,
  type Engine,
  type Job,
  type Memory,
  type NumberArray,
  type NumberArrayClass,
  tablesOf,
  Variants,
} from "./engine.js";

const dataOf = (memory: Memory): NumberArray => (memory as Memory & { data: NumberArray }).data;

export class HostEngine implements Engine {
  readonly info: DeviceInfo = {
    ...{ name: "the host", kind: "host", memory: totalmem(), precision: "double" },
    ...{ maxThreads: 1024, sharedMemory: 2 ** 16, computeUnits: 1 },
  };
  private compiled: { epoch: number; variants: Variants } | undefined;

  allocate(Type: NumberArrayClass, length: number, values?: NumberArray): [Memory] {
    const data = new Type(length);
    if (values) data.set(values);
    return [Object.assign({ engine: this, Type, length, isFreed: false }, { data })];
  }

  free(memory: Memory): void {
    Object.assign(memory, { data: undefined });
  }

  async read(memory: Memory, from: number, count: number): Promise<NumberArray> {
    return dataOf(memory).slice(from, from + count);
  }

  async write(memory: Memory, to: number, values: NumberArray): Promise<void> {
    dataOf(memory).set(values, to);
  }

  copy(source: Memory, from: number, target: Memory, to: number, count: number): Promise<void> {
    return this.write(target, to, dataOf(source).subarray(from, from + count));
  }

  async run(job: Job): Promise<void> {
    if (this.compiled?.epoch !== epoch) {
      const variants = new Variants(this, dataOf, (program, { threads, fast }) => {
        spacesOf(program, { threads, ...tablesOf(program) });
        return variantOf(program, fast).run;
      });
      this.compiled = { epoch, variants };
    }
    this.compiled.variants.run(job);
  }
}
