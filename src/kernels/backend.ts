/** Chooses the back end of this thread, at first use, from `APGAS_BLAS`. */
import { summaryOf } from "../common/checks.js";
import { f64x2, ModuleBuilder } from "../wasm/index.js";
import { type OpenBlas, openBlas } from "./openblas/index.js";
import { type Backend, plain } from "./plain/index.js";
import { simd } from "./simd/index.js";
import { openScratch } from "./simd/scratch.js";

/** What `backendInfo` reports. */
export interface BackendInfo {
  /** What runs the dense routines. "plain" is TypeScript, for an engine that cannot run the WebAssembly kernels. */
  readonly backend: "openblas" | "wasm" | "plain";
  /** The value of `APGAS_BLAS`. */
  readonly requested: "auto" | "wasm" | "openblas";
  /** Whether the WebAssembly SIMD kernels can run. */
  readonly simd: boolean;
  /** The OpenBLAS in use: its file, its own account of its version and build, and the threads that a call may use. */
  readonly openblas?: { readonly library: string; readonly config: string; readonly threads: number };
  /** Why each faster back end that was tried is not in use. */
  readonly notes: readonly string[];
}

interface Choice {
  readonly requested: BackendInfo["requested"];
  readonly routines: Backend;
  readonly native?: OpenBlas;
  readonly note?: string;
}

let portable: { readonly routines: Backend; readonly note?: string } | undefined;
let chosen: Choice | undefined;

const reason = (error: unknown): string => (error instanceof Error ? error.message : String(error));

function choosePortable(): NonNullable<typeof portable> {
  try {
    const probe = new ModuleBuilder();
    probe.func("probe", { params: {}, result: "f64" }, () => f64x2.extract_lane(f64x2.const(0, 0), 0));
    probe.instantiate(openScratch());
    return { routines: simd };
  } catch (error) {
    return { routines: plain, note: `WebAssembly SIMD is not available: ${reason(error)}` };
  }
}

function choose(setting = process.env.APGAS_BLAS): Choice {
  const requested = setting?.trim().toLowerCase() || "auto";
  if (requested !== "auto" && requested !== "wasm" && requested !== "openblas")
    throw new RangeError(`APGAS_BLAS must be "auto", "wasm" or "openblas", but is ${summaryOf(setting)}`);
  const routines = portableBackend();
  if (requested === "wasm") return { requested, routines };
  try {
    const native = openBlas(routines);
    return { requested, routines: native.routines, native };
  } catch (error) {
    if (requested === "auto") return { requested, routines, note: `OpenBLAS is not in use: ${reason(error)}` };
    throw new Error(`APGAS_BLAS is "openblas", but ${reason(error)}. Set APGAS_BLAS=auto to go on without it.`, {
      cause: error,
    });
  }
}

/** The back end for what OpenBLAS does not offer. */
export function portableBackend(): Backend {
  portable ??= choosePortable();
  return portable.routines;
}

export function backend(): Backend {
  chosen ??= choose();
  return chosen.routines;
}

/** Switches this thread's back end, so that tests and benchmarks can compare them in one process. */
export function selectBackend(name: BackendInfo["backend" | "requested"]): void {
  portable = name === "plain" ? { routines: plain } : undefined;
  chosen = choose(name === "plain" ? "wasm" : name);
}

/** The back end that this thread uses, and why. It loads that back end, and throws if `APGAS_BLAS` cannot be met. */
export function backendInfo(): BackendInfo {
  chosen ??= choose();
  const { requested, native, note } = chosen;
  const hasSimd = portableBackend() === simd;
  return {
    backend: native ? "openblas" : hasSimd ? "wasm" : "plain",
    requested,
    simd: hasSimd,
    ...(native && { openblas: { library: native.library, config: native.config, threads: native.threads() } }),
    notes: [note, portable?.note].filter((text) => text !== undefined),
  };
}
