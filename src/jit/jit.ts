/** `jit` and `explain`, and the choice of the compiled code that suits a call. */

import { shareModule } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { type Compiled, compiledOf, uncompiled } from "../common/compiled.js";
import { warn } from "../common/warnings.js";
import { epoch } from "../compiler/target.js";
import type { Explanation } from "./explanation.js";
import { type Source, sourceOf } from "./front/source.js";
import { translate } from "./front/translate.js";
import { explanations, type Keeper, loopFrom, MISMATCH, readAnew, type Variant, variantOf } from "./variant.js";

/** Options of `jit`. */
export interface JitOptions {
  /** Lets it fuse products with sums, and add in another order. The last bits of results may then differ. */
  readonly fast?: boolean;
}

/** After so many variants of one function, its user is told. A loop of the library's has one for each body. */
const MANY_VARIANTS = 64;
const MOST_VARIANTS = 256;

/** By text, so that a new closure over other values needs no compiling. Each has a list for exact and one for fast code. */
let variants = new WeakMap<Source, [Variant[], Variant[]]>();
let variantsEpoch = epoch;

function variantsOf(fn: unknown, fast: boolean): Variant[] {
  if (variantsEpoch !== epoch) [variants, variantsEpoch] = [new WeakMap(), epoch];
  const source = sourceOf(fn);
  if (!source) return [];
  if (!variants.has(source)) variants.set(source, [[], []]);
  return (variants.get(source) as Variant[][])[fast ? 1 : 0];
}

function compile(fn: unknown, args: readonly unknown[], fast: boolean, isLoop: boolean): Variant {
  const known = variantsOf(fn, fast);
  if (known.length === MANY_VARIANTS && !isLoop) {
    const advice = "Pass it values of the same types, and keep the sizes of its local arrays fixed.";
    const text = String(fn).replace(/\s+/g, " ").slice(0, 100);
    warn("APGAS_RECOMPILE", `A jit function has been compiled ${MANY_VARIANTS} times. ${advice}\nIn: ${text}`, text);
  }
  const variant = variantOf(translate(fn, args, isLoop), fast);
  known.unshift(variant);
  known.length = Math.min(known.length, MOST_VARIANTS);
  return variant;
}

function dispatch(fn: unknown, args: readonly unknown[], fast: boolean, isLoop: boolean, kept: Keeper): unknown {
  const known = variantsOf(fn, fast);
  for (let n = 0; n < known.length; n++) {
    const variant = known[n];
    const result = variant.run(fn, args, kept);
    if (result === MISMATCH) continue;
    if (n > 0) known.unshift(...known.splice(n, 1));
    return result;
  }
  const result = compile(fn, args, fast, isLoop).run(fn, args, kept);
  if (result !== MISMATCH) return result;
  throw new TypeError(
    "A value that a jit function uses has another type each time that it is read. Copy it into a variable first.",
  );
}

function callCompiled({ source, fast }: Compiled, args: readonly unknown[]): unknown {
  return dispatch(source, args, fast, false, readAnew);
}

function compiledLoop(text: string, fast: boolean): (...args: unknown[]) => unknown {
  const loop = loopFrom(text);
  const memory = new Map<unknown, { detail: unknown; value: unknown }>();
  const kept: Keeper = (read, subject, detail) => {
    const known = memory.get(subject);
    if (known && known.detail === detail) return known.value;
    const value = readAnew(read, subject, detail);
    memory.set(subject, { detail, value });
    return value;
  };
  return (...args) => dispatch(loop, args, fast, true, kept);
}

shareModule(import.meta.url, { callCompiled, compiledLoop });

/**
 * Compiles a numeric function to native code, at its first use, for the types that it meets. The result means what `fn`
 * means, except that an index out of range throws a `RangeError`. It can be called, can travel to places and workers, and
 * can be the body of `foreach` or of an operation on arrays, whose whole loop is then compiled with it.
 *
 * @param fn Uses numbers, booleans, typed arrays, and other such functions. What it captures is read at each call.
 * @param options Whether the arithmetic may be reordered.
 * @returns A function of the same type. A call throws a `CompileError` if `fn` uses something that cannot be compiled.
 * @throws {TypeError} If `fn` is not a function, or an option is unknown.
 * @example
 * const total = jit((a: Float64Array) => { let s = 0; for (const x of a) s += x; return s; });
 * await foreach(n, jit((i) => { y[i] = Math.exp(-x[i] * x[i]); }));
 */
// biome-ignore lint/suspicious/noExplicitAny: lets the parameters take their types from where the result is used
export function jit<F extends (...args: any[]) => unknown>(fn: F, options: JitOptions = {}): F {
  if (typeof fn !== "function") throw new TypeError(`jit takes a function, but got ${summaryOf(fn)}`);
  checkOptions("jit", options, ["fast"]);
  const { fast = compiledOf(fn)?.fast ?? false } = options;
  if (typeof fast !== "boolean") throw new TypeError(`fast must be true or false, but it is ${summaryOf(fast)}`);
  return wrapperOf({ source: uncompiled(fn), fast, call: callCompiled, loop: compiledLoop }) as unknown as F;
}

/** It captures nothing, so it travels with no look at its scopes. The user's function goes along as its property. */
function wrapperOf(compiled: Compiled): unknown {
  const wrapper = function jitted(...args: unknown[]): unknown {
    const own = (jitted as unknown as { jit: Compiled }).jit;
    return own.call(own, args);
  };
  return Object.assign(wrapper, { jit: compiled });
}

/**
 * Shows how a function is compiled: the types found, the back end, and for each loop whether it is vectorised or why not.
 * It does not run the function.
 *
 * @param fn A function, whether or not it came from `jit`.
 * @param args Arguments of the types that it will get. With none, it describes the latest compilation in this thread that
 * `fn` was a part of, such as a `foreach`. If there has been none, the parameters are taken to be numbers.
 * @throws {CompileError} If the function cannot be compiled for these arguments.
 * @example
 * console.log(explain(total, new Float64Array(8)));
 */
export function explain<Args extends unknown[]>(fn: (...args: Args) => unknown, ...args: Args | []): Explanation {
  if (typeof fn !== "function") throw new TypeError(`explain takes a function, but got ${summaryOf(fn)}`);
  const own = uncompiled(fn);
  const fast = compiledOf(fn)?.fast ?? false;
  const latest = args.length === 0 ? explanations.get(sourceOf(own) as Source) : undefined;
  if (latest) return latest;
  const given = args.length > 0 ? args : Array.from({ length: own.length }, () => 0);
  const known = variantsOf(own, fast).find(({ test }) => test(own, given, readAnew) !== MISMATCH);
  return (known ?? compile(own, given, fast, false)).explanation;
}
