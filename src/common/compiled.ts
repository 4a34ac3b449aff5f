/** How the rest of the library and `jit` recognise each other's values, so that neither has to load the other. */

// biome-ignore lint/suspicious/noExplicitAny: generated loops call these with arguments that the public types have checked
type Callable = (...args: any[]) => any;

/** What a function that `jit` has made holds in its property `jit`. It travels with the function. */
export interface Compiled {
  /** The user's own function. */
  readonly source: Callable;
  readonly fast: boolean;
  readonly call: (compiled: Compiled, args: readonly unknown[]) => unknown;
  /**
   * Compiles a loop round such functions. `text` is an arrow function with no free names, which takes them as arguments.
   * What they capture is read at its first call only, so make one for each operation.
   */
  readonly loop: (text: string, fast: boolean) => Callable;
}

export function compiledOf(fn: unknown): Compiled | undefined {
  const found = typeof fn === "function" && Object.hasOwn(fn, "jit") ? (fn as { jit?: Compiled }).jit : undefined;
  return typeof found?.source === "function" ? found : undefined;
}

/** The user's own function, whether or not it was given to `jit`. */
export const uncompiled = <F>(fn: F): F => (compiledOf(fn)?.source as F) ?? fn;

/** `[addressing]()` tells compiled code where the elements are that an object's `get` and `set` reach. */
export const addressing: unique symbol = Symbol.for("apgas.addressing");

/** The indices `first`, `first + step` and so on, up to but not including `end`, lie `stride` elements apart. */
export interface StridedAxis {
  readonly first: number;
  readonly end: number;
  readonly step: number;
  readonly stride: number;
}

/** One level of a tree of runs, as in `PackedLayout`. */
export type PackedAxis = Readonly<Record<"starts" | "first" | "last" | "base" | "step" | "stride", Float64Array>>;

export interface Addressing {
  readonly data: unknown;
  /** The offset of the first element, if the axes are strided. */
  readonly start: number;
  readonly axes: readonly StridedAxis[] | readonly PackedAxis[];
  /** What `set` does: store the value and give nothing or the object, or store it across the diagonal too. */
  readonly set: "store" | "chain" | "mirror" | undefined;
}
