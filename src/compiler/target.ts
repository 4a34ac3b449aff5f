/**
 * What kernels are generated for. It follows from the settings, the processor and whether a compiler is installed,
 * and never from the state of the cache, so that the bits of a result do not either.
 */
import { summaryOf } from "../common/checks.js";
import { checkKoffiInstalled } from "../common/koffi.js";
import { checkCompiler } from "./native/build.js";
import { Cache } from "./native/cache.js";
import { widestVector } from "./native/processor.js";
import { findToolchain, type Toolchain } from "./native/toolchain.js";
import { engine } from "./wasm/engine.js";

export type Request = "auto" | "native" | "wasm";

/** What a generator may depend on. */
export interface Target {
  /** The doubles in a vector: 2, 4 or 8. */
  readonly lanes: number;
  /** Whether `multiplyAdd` rounds once. */
  readonly fuses: boolean;
  /** Whether the code will be C. Choose by it only what changes no result, such as unrolling or the shape of a tile. */
  readonly isNative: boolean;
}

export interface Settings {
  readonly requested: Request;
  /** The width of the native kernels, and of the WebAssembly that stands in for them. */
  readonly lanes: number;
  /** The width of other WebAssembly. */
  readonly wasmLanes: number;
  readonly fuses: boolean;
  /** Present if native kernels are to be used. */
  readonly toolchain?: Toolchain;
  /** Why they are not in use, once that is known. */
  problem?: string;
  cache?: Cache;
}

/** For tests and benchmarks, which compare back ends in one thread. */
export interface Selection {
  readonly backend?: Request;
  readonly lanes?: number;
  readonly fuses?: boolean;
}

let selection: Selection = {};
const known = new Map<Request | undefined, Settings>();

/** Rises when the selection changes, which makes loaded kernels stale. */
export let epoch = 0;

export function selectTarget(chosen: Selection = {}): void {
  selection = chosen;
  known.clear();
  epoch++;
}

function oneOf<T extends string>(name: string, values: readonly T[]): T | undefined {
  const setting = process.env[name];
  const value = setting?.trim().toLowerCase() as T | undefined;
  if (!value || values.includes(value)) return value || undefined;
  const choices = values.map((choice) => `"${choice}"`);
  throw new RangeError(
    `${name} must be ${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}, but is ${summaryOf(setting)}`,
  );
}

export const nativeRequired = (reason: string): Error =>
  new Error(
    `Native kernels were asked for, but ${reason}. Set APGAS_KERNELS and APGAS_BLAS to auto to go on without them.`,
  );

function decide(request: Request | undefined): Settings {
  const fromEnvironment = oneOf("APGAS_KERNELS", ["auto", "native", "wasm"]);
  const requested = request ?? selection.backend ?? fromEnvironment ?? "auto";
  const stated = selection.lanes ?? (Number(oneOf("APGAS_LANES", ["2", "4", "8"])) || undefined);
  const fuses = selection.fuses ?? engine().fuses;
  const portable: Settings = { requested, lanes: stated ?? 2, wasmLanes: stated ?? 2, fuses };
  // With no WebAssembly, nothing could stand in while the compiler works.
  if (requested === "wasm" || (requested === "auto" && engine().problem)) return portable;
  try {
    const toolchain = findToolchain();
    checkKoffiInstalled();
    return { ...portable, lanes: stated ?? widestVector(fuses), toolchain };
  } catch (error) {
    if (requested === "native") throw nativeRequired((error as Error).message);
    return { ...portable, problem: (error as Error).message };
  }
}

/** This thread's settings. `request` takes the place of `APGAS_KERNELS`. */
export function settings(request?: Request): Settings {
  if (!known.has(request)) known.set(request, decide(request));
  return known.get(request) as Settings;
}

/** @throws With the reason, if there can be no cache. */
export function cacheOf(chosen: Settings): Cache {
  chosen.cache ??= new Cache();
  return chosen.cache;
}

/** Whether kernels can run at all. Where they cannot, callers use plain loops. */
export const canRunKernels = (request?: Request): boolean =>
  !engine().problem || settings(request).requested === "native";

/** The width of kernels that are not `anyWidth`. It stays the same throughout a run, so data may be laid out for it. */
export const targetLanes = (): number => settings().lanes;

export interface TargetInfo {
  /** "plain" is TypeScript, for an engine without WebAssembly. */
  readonly backend: "native" | "wasm" | "plain";
  /** The value of `APGAS_KERNELS`. */
  readonly requested: Request;
  /** The doubles in a vector. */
  readonly lanes: number;
  /** The C compiler in use, and the folder of what it has compiled. */
  readonly compiler?: string;
  readonly cache?: string;
}

/** What runs kernels, and why no faster back end does. It tries the compiler, unless the cache shows that it works. */
export function describeTarget(request?: Request): { info: TargetInfo; notes: string[] } {
  const chosen = settings(request);
  const { requested, toolchain, lanes } = chosen;
  try {
    if (toolchain && !chosen.problem) checkCompiler(cacheOf(chosen), toolchain);
  } catch (error) {
    if (requested === "native") throw nativeRequired((error as Error).message);
    chosen.problem = (error as Error).message;
  }
  if (toolchain && !chosen.problem) {
    const compiler = toolchain.command.join(" ");
    return { info: { backend: "native", requested, lanes, compiler, cache: cacheOf(chosen).folder }, notes: [] };
  }
  const notes = [chosen.problem && `Native kernels are not in use: ${chosen.problem}`, engine().problem];
  const backend = engine().problem ? "plain" : "wasm";
  return { info: { backend, requested, lanes }, notes: notes.filter((note) => note !== undefined) };
}
