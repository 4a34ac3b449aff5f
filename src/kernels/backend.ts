/** Chooses the back end of this thread, at first use, from `APGAS_BLAS` and `APGAS_KERNELS`. */
import { canRunKernels, describeTarget, selectTarget, type TargetInfo, wasmProblem } from "../compiler/index.js";
import { type OpenBlas, openBlas } from "./openblas/index.js";
import { type Backend, plain } from "./plain/index.js";
import { type BlasRequest, blasRequest, denseRequest } from "./request.js";
import { simd } from "./simd/index.js";

/** What `backendInfo` reports. */
export interface BackendInfo {
  /**
   * What runs the dense routines. "native" and "wasm" are our own kernels, compiled by the system's C compiler or as
   * WebAssembly. "plain" is TypeScript, for an engine that can run neither.
   */
  readonly backend: "openblas" | "native" | "wasm" | "plain";
  /** The value of `APGAS_BLAS`. */
  readonly requested: BlasRequest;
  /** Whether the WebAssembly SIMD kernels can run. */
  readonly simd: boolean;
  /** What runs all other kernels, such as the FFT, the sparse products and the stencils. */
  readonly kernels: TargetInfo;
  /** The OpenBLAS in use: its file, its own account of its version and build, and the threads that a call may use. */
  readonly openblas?: { readonly library: string; readonly config: string; readonly threads: number };
  /** Why each faster back end that was tried is not in use. */
  readonly notes: readonly string[];
}

interface Choice {
  readonly routines: Backend;
  readonly library?: OpenBlas;
  readonly note?: string;
}

let portable: Backend | undefined;
let chosen: Choice | undefined;

function choose(): Choice {
  const requested = blasRequest();
  const routines = portableBackend();
  if (requested === "wasm" || requested === "native") return { routines };
  try {
    const library = openBlas(routines);
    return { routines: library.routines, library };
  } catch (error) {
    const reason = (error as Error).message;
    if (requested === "auto") return { routines, note: `OpenBLAS is not in use: ${reason}` };
    throw new Error(`APGAS_BLAS is "openblas", but ${reason}. Set APGAS_BLAS=auto to go on without it.`, {
      cause: error,
    });
  }
}

/** The back end for what OpenBLAS does not offer. */
export function portableBackend(): Backend {
  portable ??= canRunKernels() && canRunKernels(denseRequest()) ? simd : plain;
  return portable;
}

/** Whether generated kernels are in use, and not only plain loops. */
export const hasKernels = (): boolean => portableBackend() !== plain;

export function backend(): Backend {
  chosen ??= choose();
  return chosen.routines;
}

/**
 * Switches this thread's back end, so that tests and benchmarks can compare them in one process. "native" and "wasm"
 * apply to all kernels, at so many lanes.
 */
export function selectBackend(name: BackendInfo["backend" | "requested"], lanes?: number): void {
  blasRequest(name === "plain" ? "wasm" : name);
  selectTarget({ backend: denseRequest(), lanes });
  portable = name === "plain" ? plain : undefined;
  chosen = choose();
}

/**
 * The back ends that this thread uses, and why. It loads OpenBLAS, and tries the C compiler if that has not been tried.
 *
 * @throws If `APGAS_BLAS` or `APGAS_KERNELS` cannot be met.
 */
export function backendInfo(): BackendInfo {
  chosen ??= choose();
  const { library, note } = chosen;
  const [dense, others] = [describeTarget(denseRequest()), describeTarget()];
  return {
    backend: library ? "openblas" : hasKernels() ? dense.info.backend : "plain",
    requested: blasRequest(),
    simd: hasKernels() && !wasmProblem(),
    kernels: others.info,
    ...(library && { openblas: { library: library.library, config: library.config, threads: library.threads() } }),
    notes: [...new Set([...(note ? [note] : []), ...dense.notes, ...others.notes])],
  };
}
