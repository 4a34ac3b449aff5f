/**
 * Prints a kernel as OpenCL C 1.2. Its vectors are OpenCL's own, and its pointers say which memory they point into. OpenCL has no
 * flag that makes signed integers wrap round, so they are added and multiplied without their signs.
 */
import type { Expression, Func } from "../language/tree.js";
import { bitsOf, i32, i64, isFloat, laneBytes, type Type } from "../language/types.js";
import { ExpressionPrinter, SYMBOLS } from "./expressions.js";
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

const ownName = ({ kind, lanes }: Type, unsigned = false): string =>
  `${unsigned ? "u" : ""}${OWN_TYPES[kind]}${lanes > 1 ? lanes : ""}`;

class OpenCLSupport extends Support {
  protected override readonly prelude: string = PRELUDE;

  override type(type: Type, unsigned = false): string {
    return type.lanes > 1 ? ownName(type, unsigned) : super.type(type, unsigned);
  }

  override zero(type: Type): string {
    return type.lanes > 1 ? `(${ownName(type)})(0)` : super.zero(type);
  }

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
  override store(at: Expression, value: Expression): string {
    const { type } = value;
    if (type.lanes === 1) return super.store(at, value);
    const stored = `as_${ownName(type, at.type.element === "u32")}(${this.bare(value)})`;
    return `vstore${type.lanes}(${stored}, 0, ${this.bare(at)})`;
  }

  /** Undefined for what is written as in C. OpenCL has no casts between vectors. */
  private inLanes(e: Expression): string | undefined {
    const { type } = e;
    const as = (to: Type, text: string, unsigned = false): string => `as_${ownName(to, unsigned)}(${text})`;
    const unsigned = (x: Expression): string => as(x.type, this.bare(x), true);
    const blend = (mask: string, chosen: Expression, other: Expression): string =>
      `select(${this.bare(other)}, ${this.bare(chosen)}, ${as(bitsOf(type), mask)})`;
    switch (e.op) {
      case "load":
        return as(type, `vload${type.lanes}(0, ${this.bare(e.a)})`);
      case "splat":
        return `((${ownName(type)})(${this.bare(e.a)}))`;
      case "lanes":
        return `((${ownName(type)})(${e.values.map((value) => this.bare(value)).join(", ")}))`;
      case "convert":
        return `convert_${ownName(type)}(${this.bare(e.a)})`;
      case "reinterpret":
        return as(type, this.bare(e.a));
      case "select":
        return e.a.type.lanes > 1 ? blend(this.bare(e.a), e.b, e.c) : undefined;
      case "min":
        return blend(`${this.print(e.b)} < ${this.print(e.a)}`, e.b, e.a);
      case "max":
        return blend(`${this.print(e.a)} < ${this.print(e.b)}`, e.b, e.a);
      case "eq":
      case "ne":
      case "lt":
      case "le":
        return `(${this.print(e.a)} ${SYMBOLS[e.op]} ${this.print(e.b)})`;
      case "ltUnsigned":
        return `(${unsigned(e.a)} < ${unsigned(e.b)})`;
      case "shl":
      case "shrUnsigned":
        return as(
          type,
          `${unsigned(e.a)} ${e.op === "shl" ? "<<" : ">>"} (${this.print(e.b)} & ${8 * laneBytes(type) - 1})`,
        );
      case "add":
      case "sub":
      case "mul":
        return isFloat(type) ? undefined : as(type, `${unsigned(e.a)} ${SYMBOLS[e.op]} ${unsigned(e.b)}`);
      case "shuffle":
        throw new TypeError("A kernel for OpenCL cannot shuffle");
      default:
        return undefined;
    }
  }

  override print(e: Expression): string {
    const { type } = e;
    if (type.lanes > 1) return this.inLanes(e) ?? super.print(e);
    if (e.op === "lane") return `${this.print(e.a)}.s${e.lane.toString(16)}`;
    if (e.op === "reinterpret" && type.kind !== "pointer") return `as_${OWN_TYPES[type.kind]}(${this.bare(e.a)})`;
    if (e.op === "clz") return `clz(${this.bare(e.a)})`;
    if (e.op === "constant" && type === i64) return `as_long(0x${BigInt.asUintN(64, BigInt(e.value)).toString(16)}UL)`;
    if (e.op === "constant" && isFloat(type) && !Number.isFinite(e.value))
      return `((${type.name})${Number.isNaN(e.value) ? "NAN" : e.value < 0 ? "-INFINITY" : "INFINITY"})`;
    if ((e.op !== "add" && e.op !== "sub" && e.op !== "mul") || (type !== i32 && type !== i64)) return super.print(e);
    const [a, b] = [e.a, e.b].map((side) => `(${this.support.type(type, true)})${this.print(side)}`);
    return `as_${OWN_TYPES[type.kind]}(${a} ${SYMBOLS[e.op]} ${b})`;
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

/**
 * `multiplyAdd` rounds once. The built-in functions `barrier` and `atomic_add` work on any memory and any number.
 *
 * @param areApart Promises that no two of its pointers lead to the same array.
 */
export function printOpenCL(kernel: Func, areApart: boolean): string {
  const unit = new OpenCLUnit(true);
  const printer = new FunctionPrinter(unit, kernel);
  const params = kernel.params
    .map((param) => printer.declare(param).replace("*", areApart ? "*restrict " : "*"))
    .join(", ");
  return unit.text([`__kernel void ${OPENCL_KERNEL}(${params || "void"}) ${printer.body()}`]);
}
