/**
 * Prints a kernel as OpenCL C 1.2. It has scalars only, and its pointers say which memory they point into. OpenCL has no
 * flag that makes signed integers wrap round, so they are added and multiplied without their signs.
 */
import type { Expression, Func } from "../language/tree.js";
import { i32, i64, isFloat, type Type } from "../language/types.js";
import { ExpressionPrinter } from "./expressions.js";
import { FunctionPrinter, Unit } from "./print.js";
import { type Intrinsic, Support } from "./support.js";

const PRELUDE = `#pragma OPENCL FP_CONTRACT OFF
#ifdef __clang__
#pragma clang diagnostic ignored "-Wtautological-compare"
#endif
#ifdef cl_khr_fp64
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
typedef double f64;
#endif
#ifdef cl_khr_int64_base_atomics
#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable
#endif
typedef char i8;
typedef uchar u8;
typedef short i16;
typedef ushort u16;
typedef int i32;
typedef uint u32;
typedef long i64;
typedef ulong u64;
typedef long isize;
typedef ulong usize;
typedef float f32;
#define INLINE static inline
#define INDEPENDENT`;

const NAMES: Partial<Record<Intrinsic, string>> = { abs: "fabs", nearest: "rint" };
const OWN_TYPES: Readonly<Record<string, string>> = { i32: "int", i64: "long", f32: "float", f64: "double" };
const WRAPPING: Readonly<Record<string, string>> = { add: "+", sub: "-", mul: "*" };

class OpenCLSupport extends Support {
  protected override readonly prelude: string = PRELUDE;

  override intrinsic(operation: Intrinsic): string {
    return NAMES[operation] ?? operation;
  }

  /** OpenCL 1.2 adds only integers atomically, so a float's bits are exchanged until no other thread comes between. */
  atomicAdd({ name: pointer, element, space }: Type): string {
    const [bits, exchange] = element === "f64" ? ["long", "atom_cmpxchg"] : ["int", "atomic_cmpxchg"];
    const own = OWN_TYPES[element as string];
    const body = element?.startsWith("f")
      ? `${bits} seen = 0, before;
  do { before = seen; seen = ${exchange}((volatile __${space} ${bits} *)at, before, as_${bits}(as_${own}(before) + x)); } while (seen != before);`
      : "atomic_add(at, x);";
    const name = `atomic_add_${space}_${element}`;
    return this.define(name, () => `INLINE void ${name}(${pointer}at, ${element} x) {\n  ${body}\n}`);
  }
}

class OpenCLExpressions extends ExpressionPrinter {
  override print(e: Expression): string {
    const { type } = e;
    if (e.op === "reinterpret" && type.kind !== "pointer") return `as_${OWN_TYPES[type.kind]}(${this.bare(e.a)})`;
    if (e.op === "clz") return `clz(${this.bare(e.a)})`;
    if (e.op === "constant" && type === i64) return `as_long(0x${BigInt.asUintN(64, BigInt(e.value)).toString(16)}UL)`;
    if (e.op === "constant" && isFloat(type) && !Number.isFinite(e.value))
      return `((${type.name})${Number.isNaN(e.value) ? "NAN" : e.value < 0 ? "-INFINITY" : "INFINITY"})`;
    if (!Object.hasOwn(WRAPPING, e.op) || (type !== i32 && type !== i64) || !("b" in e)) return super.print(e);
    const [a, b] = [e.a, e.b].map((side) => `(${this.support.type(type, true)})${this.print(side)}`);
    return `as_${OWN_TYPES[type.kind]}(${a} ${WRAPPING[e.op]} ${b})`;
  }
}

class OpenCLUnit extends Unit {
  override readonly support: OpenCLSupport = new OpenCLSupport();
  override readonly Expressions: typeof ExpressionPrinter = OpenCLExpressions;

  override nameOf(callee: Func): string {
    if (!callee.isBuiltin) return super.nameOf(callee);
    if (callee.name === "atomic_add") return this.support.atomicAdd(callee.params[0].type);
    if (callee.name !== "barrier") return callee.name;
    return this.support.define(
      "BARRIER",
      () => "#define BARRIER() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)",
    );
  }
}

/** The name of the one kernel in a printed program. */
export const OPENCL_KERNEL = "run";

/** `multiplyAdd` rounds once. The built-in functions `barrier` and `atomic_add` work on any memory and any number. */
export function printOpenCL(kernel: Func): string {
  const unit = new OpenCLUnit(true);
  const printer = new FunctionPrinter(unit, kernel);
  const params = kernel.params.map((param) => printer.declare(param)).join(", ");
  return unit.text([`__kernel void ${OPENCL_KERNEL}(${params || "void"}) ${printer.body()}`]);
}
