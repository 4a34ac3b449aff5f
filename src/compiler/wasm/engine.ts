/** The engine's WebAssembly: whether it can run kernels, and whether it fuses multiply-adds. */
import { fusing, lane, mul, splat } from "../language/expressions.js";
import { kernel, ret, several } from "../language/statements.js";
import { f64 } from "../language/types.js";
import { emitWasm } from "./emit.js";
import { copyPool } from "./layout.js";

/** The part of `WebAssembly.Memory` that is used. `grow` detaches the old `buffer`. */
export interface Memory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

export type Exports = Record<string, (...args: number[]) => number>;

export const PAGE_BYTES = 65536;

// TypeScript declares WebAssembly only in its browser library.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
  Memory: new (limits: { initial: number }) => Memory;
  validate(bytes: Uint8Array): boolean;
};

export const createMemory = (bytes: number): Memory =>
  new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });

export const compileWasm = (bytes: Uint8Array): object => new WebAssembly.Module(bytes);

export function instantiate(module: object, memory: Memory): Exports {
  copyPool(memory.buffer);
  return new WebAssembly.Instance(module, { env: { memory } }).exports;
}

export interface Engine {
  /** Why kernels cannot run as WebAssembly, if they cannot. */
  readonly problem?: string;
  /** Whether it has relaxed SIMD, and the processor makes that round once. */
  readonly fuses: boolean;
}

function examine(): Engine {
  const probe = kernel({ params: several(f64, "a", "b", "c"), result: f64 }, ({ a, b, c }) =>
    ret(lane(fusing.sub(c, mul(splat(a, 2), b)), 0)),
  );
  try {
    const fused = emitWasm({ probe }, true);
    // Node 20 keeps these instructions behind a flag.
    if (!WebAssembly.validate(fused) && process.versions.node.startsWith("20."))
      process.getBuiltinModule("node:v8").setFlagsFromString("--experimental-wasm-relaxed-simd");
    const bytes = WebAssembly.validate(fused) ? fused : emitWasm({ probe }, false);
    // Two roundings give 0. Drafts of the standard took the operands in another order, which gives neither.
    const answer = instantiate(compileWasm(bytes), createMemory(PAGE_BYTES)).probe(1 + 2 ** -30, 1 - 2 ** -30, 1);
    return { fuses: answer === 2 ** -60 };
  } catch (error) {
    return { fuses: false, problem: `WebAssembly SIMD is not available: ${(error as Error).message}` };
  }
}

let examined: Engine | undefined;

export function engine(): Engine {
  examined ??= examine();
  return examined;
}

/** Why kernels cannot run as WebAssembly, if they cannot. */
export const wasmProblem = (): string | undefined => engine().problem;
