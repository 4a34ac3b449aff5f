/**
 * The types and small functions that printed C needs. It includes no header, which would cost more time than most
 * kernels take to compile. Vectors are GCC's extension, which Clang has too.
 */
import { times } from "../language/loops.js";
import { bitsOf, isFloat, laneBytes, type Type } from "../language/types.js";

const PRELUDE = `typedef signed char i8;
typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned u32;
typedef long long i64;
typedef unsigned long long u64;
typedef __PTRDIFF_TYPE__ isize;
typedef __SIZE_TYPE__ usize;
typedef float f32;
typedef double f64;
#define INLINE static inline __attribute__((always_inline))
#ifdef __has_builtin
#define HAS(name) __has_builtin(name)
#else
#define HAS(name) 1
#endif
#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif`;

/** A way to compute a value, for compilers that meet a condition of the preprocessor's. */
export type Form = readonly [condition: string, value: string];

/** Operations that C has no operator for. */
export type Intrinsic = "sqrt" | "fma" | "abs" | "floor" | "ceil" | "trunc" | "nearest" | "min" | "max" | "any";

const LIBM = { sqrt: "sqrt", fma: "fma", abs: "fabs", floor: "floor", ceil: "ceil", trunc: "trunc", nearest: "rint" };
/** The modes of x64's rounding instruction, with exceptions off. */
const ROUNDING: Partial<Record<Intrinsic, number>> = { nearest: 8, floor: 9, ceil: 10, trunc: 11 };

/** Compilers do not always join the lanes of a helper into one instruction, so they are told which. */
function builtins(name: Intrinsic, type: Type): Form[] {
  const bits = 8 * laneBytes(type) * type.lanes;
  const letter = laneBytes(type) === 8 ? "d" : "s";
  const form = (feature: string, builtin: string, args: string): Form => [
    `defined(${feature}) && HAS(__builtin_${builtin})`,
    `__builtin_${builtin}${args}`,
  ];
  const x64 = (stem: string): string => `ia32_${stem}p${letter}${bits === 128 ? "" : bits}`;
  const hasAvx = bits === 128 || bits === 256;
  const floats = `f${8 * laneBytes(type)} __attribute__((vector_size(${bits / 8})))`;
  if (name === "any") return hasAvx ? [form("__AVX__", x64("movmsk"), `((${floats})a) != 0`)] : [];
  if (!isFloat(type) || name === "abs") return [];
  if (name === "min" || name === "max") return hasAvx ? [form("__AVX__", x64(name), "(b, a)")] : [];
  const args = name === "fma" ? "(a, b, c)" : "(a)";
  const found = [form("__clang__", `elementwise_${name === "nearest" ? "roundeven" : name}`, args)];
  if (name in ROUNDING) return hasAvx ? [...found, form("__AVX__", x64("round"), `(a, ${ROUNDING[name]})`)] : found;
  const stem = name === "fma" ? "vfmadd" : name;
  if (hasAvx) found.push(form(name === "fma" ? "__FMA__" : "__AVX__", x64(stem), args));
  if (bits === 512)
    found.push(form("__AVX512F__", `${x64(stem)}_mask`, name === "fma" ? "(a, b, c, -1, 4)" : "(a, a, -1, 4)"));
  if (bits === 512 && name === "sqrt") found.push(form("__AVX512F__", x64(stem), "(a, 4)"));
  if (bits === 128) found.push(form("__aarch64__", `aarch64_${name}v${type.lanes}${letter}f`, args));
  if (name === "fma")
    found.push(["defined(__aarch64__) && defined(__clang__)", '({ _Pragma("clang fp contract(on)") a * b + c; })']);
  return found;
}

/** Collects what one translation unit uses. */
export class Support {
  protected readonly prelude: string = PRELUDE;
  private readonly definitions = new Map<string, string>();

  text(): string {
    return [this.prelude, ...this.definitions.values()].join("\n");
  }

  /** Gives `name`, and defines it if this is its first use. */
  define(name: string, definition: () => string): string {
    if (!this.definitions.has(name)) this.definitions.set(name, definition());
    return name;
  }

  /** The type's name. */
  type(type: Type, unsigned = false): string {
    const name = unsigned ? type.name.replace("i", "u") : type.name;
    if (type.lanes === 1) return name;
    const bytes = laneBytes(type);
    return this.define(
      name,
      () => `typedef ${name.slice(0, 3)} ${name} __attribute__((vector_size(${bytes * type.lanes})));`,
    );
  }

  zero(type: Type): string {
    return type.lanes > 1 ? `(${this.type(type)}){0}` : "0";
  }

  /** A vector that may lie at any element's address. Variables are not of this type, since GCC would then spill them. */
  unaligned(type: Type): string {
    const name = this.type(type);
    return this.define(`${name}u`, () => `typedef ${name} ${name}u __attribute__((aligned(${laneBytes(type)})));`);
  }

  /** The name of a function from parameters, as C declares them, to the first form that applies, or else `value`. */
  helper(name: string, result: string, params: string, value: string, forms: readonly Form[] = []): string {
    return this.define(name, () => {
      const head = `INLINE ${result} ${name}(${params}) {`;
      if (forms.length === 0) return `${head} return ${value}; }`;
      const cases = forms.map(([condition, form], n) => `#${n ? "elif" : "if"} ${condition}\n  return ${form};`);
      return [head, ...cases, "#else", `  return ${value};`, "#endif", "}"].join("\n");
    });
  }

  /** A vector from an expression for each lane. */
  lanewise(type: Type, each: (lane: number) => string): string {
    return `(${this.type(type)}){${times(type.lanes, each).join(", ")}}`;
  }

  /** The name of a function that takes `b` where the mask `a` holds, and `c` elsewhere. */
  blend(type: Type): string {
    const [name, mask] = [this.type(type), this.type(bitsOf(type))];
    const value = `(${name})((a & (${mask})b) | (~a & (${mask})c))`;
    return this.helper(`select_${name}`, name, `${mask} a, ${name} b, ${name} c`, value);
  }

  /** The name of the function that does an operation on a type. */
  intrinsic(operation: Intrinsic, type: Type): string {
    const scalar = `__builtin_${LIBM[operation as keyof typeof LIBM]}${type.kind === "f32" ? "f" : ""}`;
    if (type.lanes === 1) return scalar;
    const name = this.type(type);
    if (this.definitions.has(`${operation}_${name}`)) return `${operation}_${name}`;
    const mask = this.type(bitsOf(type));
    const args =
      operation === "fma" ? ["a", "b", "c"] : operation === "min" || operation === "max" ? ["a", "b"] : ["a"];
    let value: string;
    if (operation === "any") value = `(${times(type.lanes, (n) => `a[${n}]`).join(" | ")}) != 0`;
    else if (operation === "abs") value = `(${name})((${mask})a & 0x7f${"ff".repeat(laneBytes(type) - 1)})`;
    else if (args.length === 2)
      value = `${this.blend(type)}((${mask})(${operation === "min" ? "b < a" : "a < b"}), b, a)`;
    else value = this.lanewise(type, (n) => `${scalar}(${args.map((arg) => `${arg}[${n}]`).join(", ")})`);
    const params = args.map((arg) => `${name} ${arg}`).join(", ");
    const result = operation === "any" ? "i32" : name;
    return this.helper(`${operation}_${name}`, result, params, value, builtins(operation, type));
  }
}
