/**
 * A set of kernels that are compiled together, and the choice of what runs them.
 *
 * Under `auto`, nobody waits for the compiler. If the cache lacks a module, WebAssembly stands in, and the native code
 * takes over when it is ready. The stand-in does the same arithmetic in the same order, so no result shows when that was.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { dump, isDumping } from "../common/generated.js";
import { type Arena, scratch } from "./arena.js";
import { bindNative, bindWasm, type Entry } from "./binding.js";
import { printC } from "./c/print.js";
import type { Kernel } from "./language/tree.js";
import { build, type Order, orderFor, REMARKS, recentFailure } from "./native/build.js";
import { type Cache, keyOf, PAYLOAD } from "./native/cache.js";
import { FINGERPRINT } from "./native/fingerprint.js";
import { processor } from "./native/processor.js";
import { enqueue } from "./native/queue.js";
import type { Flags, Toolchain } from "./native/toolchain.js";
import { cacheOf, epoch, nativeRequired, type Request, type Settings, settings, type Target } from "./target.js";
import { emitWasm } from "./wasm/emit.js";
import { compileWasm, engine, instantiate } from "./wasm/engine.js";

export interface ModuleOptions {
  /**
   * Promises that results have the same bits at every width, and that no data laid out for one width outlasts a `load`.
   * The stand-in then has WebAssembly's own width, at which it is fastest.
   */
  readonly anyWidth?: boolean;
  /**
   * Names all that the generator depends on, besides the module's name and the target. It may be empty. The cache then
   * finds the native code without writing its source, which for a large module takes longer than a small job.
   */
  readonly variant?: string;
  /** More flags for the C compiler. */
  readonly flags?: Flags;
  /** Takes the place of `APGAS_KERNELS`, unless it gives undefined. */
  readonly request?: () => Request | undefined;
}

/** Kernels that can be called, and what they were generated for. */
export type Loaded<Name extends string> = Readonly<Record<Name, Entry>> & { readonly target: Target };

type Kernels<Name extends string> = Readonly<Record<Name, Kernel>>;

type IfAbsent = "nothing" | "enqueue" | "build";

/** A module that is still being asked for after this long is worth compiling. A shorter job starts no compiler. */
const WARM_UP_MS = 60;
/** The time between looks into the cache. */
const POLL_MS = 40;

/** Writing C for the background is put off while it has taken more than this share of the thread's life. */
const WRITING_SHARE = 0.05;
const startedAt = performance.now();
let writingMs = 0;
const mayWrite = (): boolean => writingMs <= WRITING_SHARE * (performance.now() - startedAt);

/** One module under one thread's settings. */
class Versions<Name extends string> {
  readonly epoch = epoch;
  native: Loaded<Name> | undefined;
  remarks: (() => string) | undefined;
  /** When to look for the native code next. */
  nextLook = 0;
  /** The native code's target, and the name by which the cache finds it without its source. */
  private readonly target: Target;
  private readonly alias: string | undefined;
  /** From the writing of the C until it is loaded. */
  private order: Order | undefined;
  private kernels: Kernels<Name> | undefined;
  private wasm: { compiled: object; kernels: Kernels<Name>; target: Target } | undefined;
  private readonly instances = new WeakMap<Arena, Loaded<Name>>();

  constructor(
    private readonly name: string,
    private readonly generator: (target: Target) => Kernels<Name>,
    private readonly options: ModuleOptions,
    readonly chosen: Settings,
  ) {
    const { toolchain, lanes, fuses } = chosen;
    this.target = { lanes, fuses, isNative: true };
    if (!toolchain) this.nextLook = Infinity;
    else if (options.variant !== undefined && FINGERPRINT && !isDumping())
      this.alias = keyOf(FINGERPRINT, name, options.variant, this.target, toolchain.identity, processor());
  }

  /** Loads the native code. `ifAbsent` says what to do when the cache lacks it. Throws why it cannot be had. */
  findNative(ifAbsent: IfAbsent): void {
    const entry = this.entryIn(cacheOf(this.chosen), ifAbsent);
    if (!entry) return;
    const { target, kernels = this.generator(target) } = this;
    this.native = Object.assign(bindNative(kernels, join(entry, PAYLOAD)), { target }) as Loaded<Name>;
    this.remarks = () => readFileSync(join(entry, REMARKS), "utf8");
    this.order = this.kernels = undefined;
  }

  private entryIn(cache: Cache, ifAbsent: IfAbsent): string | undefined {
    if (this.alias && !this.order) {
      const key = cache.resolve(this.alias);
      const found = key && cache.find(key);
      if (found || ifAbsent === "nothing" || (ifAbsent === "enqueue" && !mayWrite())) return found;
    }
    this.order ??= this.write(cache);
    const { order } = this;
    const entry = ifAbsent === "build" ? build(cache, order) : cache.find(order.key);
    if (entry) return entry;
    const failure = recentFailure(cache, order.key);
    if (failure) throw new Error(failure);
    if (ifAbsent === "enqueue") enqueue(cache, order);
    return undefined;
  }

  /** Writes the module as C. */
  private write(cache: Cache): Order {
    const from = performance.now();
    this.kernels = this.generator(this.target);
    const source = printC(this.kernels, this.target.fuses);
    dump(this.name, "c", source);
    const order = orderFor(this.chosen.toolchain as Toolchain, source, this.options.flags);
    if (this.alias) cache.addAlias(this.alias, order.key);
    writingMs += performance.now() - from;
    return order;
  }

  inWasm(arena: Arena): Loaded<Name> {
    const known = this.instances.get(arena);
    if (known) return known;
    const { chosen, name } = this;
    if (!arena.memory) throw new Error(engine().problem);
    if (!this.wasm) {
      const lanes = this.options.anyWidth ? chosen.wasmLanes : chosen.lanes;
      const target = { lanes, fuses: chosen.fuses, isNative: false };
      const kernels = this.generator(target);
      const listing = isDumping() ? [] : undefined;
      this.wasm = { compiled: compileWasm(emitWasm(kernels, target.fuses, listing)), kernels, target };
      if (listing) dump(name, "wat", `${listing.join("\n")}\n`);
    }
    const { compiled, kernels, target } = this.wasm;
    const loaded = Object.assign(bindWasm(kernels, instantiate(compiled, arena.memory), arena), { target });
    this.instances.set(arena, loaded as Loaded<Name>);
    return loaded as Loaded<Name>;
  }
}

export class KernelModule<Name extends string = string> {
  private versions: Versions<Name> | undefined;

  /** Nothing is generated until the kernels are needed. The generator must give the same code for the same target. */
  constructor(
    readonly name: string,
    private readonly generator: (target: Target) => Kernels<Name>,
    private readonly options: ModuleOptions = {},
  ) {}

  private current(): Versions<Name> {
    if (this.versions?.epoch !== epoch)
      this.versions = new Versions(this.name, this.generator, this.options, settings(this.options.request?.()));
    return this.versions;
  }

  /**
   * The fastest kernels that are ready. It is cheap, so call it for each batch of work, and do not keep what it gives.
   *
   * @param arena Where WebAssembly finds its arrays, or copies them. By default it is the thread's scratch.
   */
  load(arena?: Arena): Loaded<Name> {
    const versions = this.current();
    if (versions.native) return versions.native;
    if (versions.nextLook !== Infinity && performance.now() >= versions.nextLook) {
      const isFirst = versions.nextLook === 0;
      this.look(versions, versions.chosen.requested === "native" ? "build" : isFirst ? "nothing" : "enqueue");
      if (versions.native) return versions.native;
      versions.inWasm(arena ?? scratch());
      if (versions.nextLook !== Infinity) versions.nextLook = performance.now() + (isFirst ? WARM_UP_MS : POLL_MS);
    }
    return versions.inWasm(arena ?? scratch());
  }

  /** The native kernels, for which it waits. It gives undefined where `auto` or `wasm` has none to give. */
  loadNative(): Loaded<Name> | undefined {
    const versions = this.current();
    if (!versions.native && versions.nextLook !== Infinity) this.look(versions, "build");
    return versions.native;
  }

  /** What the C compiler printed, once the native kernels are loaded. */
  remarks(): string | undefined {
    return this.current().remarks?.();
  }

  private look(versions: Versions<Name>, ifAbsent: IfAbsent): void {
    try {
      versions.findNative(ifAbsent);
    } catch (error) {
      const { message } = error as Error;
      if (error instanceof TypeError || message.startsWith("APGAS_DUMP")) throw error;
      if (versions.chosen.requested === "native") throw nativeRequired(message);
      versions.chosen.problem ??= message;
      versions.nextLook = Infinity;
    }
  }
}

/** Any module, as far as compiling it ahead of time goes. */
export type Compilable = Pick<KernelModule<never>, "name"> & { loadNative(): object | undefined };
