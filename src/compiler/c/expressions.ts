/** Prints expressions as C. What is printed can stand as an operand, so it carries its own brackets. */
import type { Expression, LocalArray, Variable } from "../language/tree.js";
import { bitsOf, i32, isFloat, laneBytes, scalarOf, type Type } from "../language/types.js";
import type { Form, Support } from "./support.js";

export const SYMBOLS = {
  ...{ add: "+", sub: "-", mul: "*", div: "/", rem: "%", and: "&", or: "|", xor: "^", offset: "+", distance: "-" },
  ...{ eq: "==", ne: "!=", lt: "<", le: "<=", ltUnsigned: "<" },
};

/** Shuffles for which GCC would pick a slower instruction. */
const BETTER_FOR_GCC: Readonly<Record<string, string>> = {
  "f64x4 2 3": "vextractf128_pd256(a, 1)",
  "i32x8 4 5 6 7": "vextractf128_si256(a, 1)",
  "f64x4 0 0 2 2": "movddup256(a)",
};

const sinceGcc = (version: number): string => `defined(__clang__) || __GNUC__ >= ${version}`;

function literal(type: Type, value: number | bigint): string {
  if (typeof value === "bigint") return `((i64)0x${BigInt.asUintN(64, value).toString(16)}ull)`;
  if (type === i32) return value === -(2 ** 31) ? "(-2147483647 - 1)" : value < 0 ? `(${value})` : `${value}`;
  if (!isFloat(type)) return value < 0 ? `(${value}L)` : `${value}L`;
  const suffix = type.kind === "f32" ? "f" : "";
  if (Number.isNaN(value)) return `__builtin_nan${suffix}("")`;
  if (value < 0 || Object.is(value, -0)) return `(-${literal(type, -value)})`;
  if (value === Infinity) return `__builtin_inf${suffix}()`;
  return `${value}${/[.e]/.test(`${value}`) ? "" : ".0"}${suffix}`;
}

export class ExpressionPrinter {
  constructor(
    protected readonly support: Support,
    private readonly fuses: boolean,
    private readonly nameOf: (local: Variable | LocalArray) => string,
  ) {}

  /** Without the outer brackets, for where no operator is near. */
  bare(e: Expression): string {
    const text = this.print(e);
    return e.op in SYMBOLS && text.startsWith("(") ? text.slice(1, -1) : text;
  }

  /** What a pointer points to, as a value of the type. It can be assigned to. */
  private element(at: Expression, type: Type): string {
    if (type.lanes > 1) return `(*(${this.support.unaligned(type)} *)${this.print(at)})`;
    return at.op === "offset" ? `${this.print(at.a)}[${this.bare(at.b)}]` : `${this.print(at)}[0]`;
  }

  store(at: Expression, value: Expression): string {
    return `${this.element(at, value.type)} = ${this.bare(value)}`;
  }

  private apply(name: string, ...args: Expression[]): string {
    return `${name}(${args.map((arg) => this.bare(arg)).join(", ")})`;
  }

  private cast(type: Type, text: string, unsigned = false): string {
    return `((${this.support.type(type, unsigned)})${text})`;
  }

  print(e: Expression): string {
    const { support } = this;
    const { type } = e;
    switch (e.op) {
      case "variable":
      case "array":
        return this.nameOf(e);
      case "constant":
        return literal(type, e.value);
      case "neg":
        return `(-${this.print(e.a)})`;
      case "abs":
      case "sqrt":
      case "floor":
      case "ceil":
      case "trunc":
      case "nearest":
      case "any":
        return this.apply(support.intrinsic(e.op, e.a.type), e.a);
      case "clz":
      case "ctz":
      case "popcnt": {
        const builtin = `__builtin_${e.op === "popcnt" ? "popcount" : e.op}${type === i32 ? "" : "ll"}(a)`;
        const value = e.op === "popcnt" ? builtin : `a ? ${builtin} : ${8 * laneBytes(type)}`;
        return this.apply(support.helper(`${e.op}_${type.name}`, type.name, `${type.name} a`, value), e.a);
      }
      case "min":
      case "max":
        return this.apply(support.intrinsic(e.op, type), e.a, e.b);
      case "shl":
      case "shr":
      case "shrUnsigned": {
        const most = 8 * laneBytes(type) - 1;
        const count = e.b.op === "constant" ? Number(e.b.value) & most : `(${this.print(e.b)} & ${most})`;
        if (e.op === "shr") return `(${this.print(e.a)} >> ${count})`;
        return this.cast(type, `(${this.cast(type, this.print(e.a), true)} ${e.op === "shl" ? "<<" : ">>"} ${count})`);
      }
      case "eq":
      case "ne":
      case "lt":
      case "le":
      case "ltUnsigned": {
        const side = (x: Expression): string =>
          e.op === "ltUnsigned" ? this.cast(x.type, this.print(x), true) : this.print(x);
        const test = `(${side(e.a)} ${SYMBOLS[e.op]} ${side(e.b)})`;
        return type.lanes > 1 ? this.cast(type, test) : test;
      }
      case "multiplyAdd":
        if (this.fuses) return this.apply(support.intrinsic("fma", type), e.a, e.b, e.c);
        return `(${this.print(e.a)} * ${this.print(e.b)} + ${this.print(e.c)})`;
      case "select":
        if (e.a.type.lanes > 1) return this.apply(support.blend(type), e.a, e.b, e.c);
        return `(${this.print(e.a)} ? ${this.print(e.b)} : ${this.print(e.c)})`;
      case "load": {
        const element = this.element(e.a, type);
        return type === i32 && e.a.type.element !== "i32" ? this.cast(type, element) : element;
      }
      case "splat": {
        const value = support.lanewise(type, () => "a");
        return this.apply(support.helper(`splat_${type.name}`, type.name, `${e.a.type.name} a`, value), e.a);
      }
      case "convert": {
        if (type.lanes === 1) return this.cast(type, this.print(e.a));
        const from = support.type(e.a.type);
        const value = support.lanewise(type, (n) => `(${scalarOf(type).name})a[${n}]`);
        const forms: Form[] = [[sinceGcc(9), `__builtin_convertvector(a, ${type.name})`]];
        return this.apply(support.helper(`${type.name}_from_${from}`, type.name, `${from} a`, value, forms), e.a);
      }
      case "convertUnsigned":
        return this.cast(type, `(u32)${this.print(e.a)}`);
      case "reinterpret": {
        if (type.lanes > 1 || type.kind === "pointer") return this.cast(type, this.print(e.a));
        const from = e.a.type.name;
        const value = `(union { ${from} from; ${type.name} to; }){a}.to`;
        return this.apply(support.helper(`${type.name}_bits`, type.name, `${from} a`, value), e.a);
      }
      case "lane":
        return `${this.print(e.a)}[${e.lane}]`;
      case "lanes":
        return `(${support.lanewise(type, (n) => this.bare(e.values[n]))})`;
      case "shuffle":
        return this.apply(this.shuffler(e.a.type, type, e.picks), e.a, e.b);
      default:
        return `(${this.print(e.a)} ${SYMBOLS[e.op]} ${this.print(e.b)})`;
    }
  }

  private shuffler(from: Type, to: Type, picks: readonly number[]): string {
    const { support } = this;
    const source = support.type(from);
    const value = support.lanewise(to, (n) => `${picks[n] < from.lanes ? "a" : "b"}[${picks[n] % from.lanes}]`);
    const forms: Form[] = [[sinceGcc(12), `__builtin_shufflevector(a, b, ${picks.join(", ")})`]];
    const better = BETTER_FOR_GCC[`${source} ${picks.join(" ")}`];
    if (better) forms.unshift(["defined(__AVX__) && !defined(__clang__)", `__builtin_ia32_${better}`]);
    if (from === to)
      forms.push(["1", `__builtin_shuffle(a, b, ${support.lanewise(bitsOf(to), (n) => `${picks[n]}`)})`]);
    return support.helper(`shuffle_${source}_${picks.join("_")}`, to.name, `${source} a, ${source} b`, value, forms);
  }
}
