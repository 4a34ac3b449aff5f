/**
 * Emits expressions as WebAssembly. Its vectors have 16 bytes, so a wider one is held in several parts, and each part
 * of a result is computed on its own. A narrower one leaves the upper lanes of its only part undefined.
 */
import { convert, lane, multiplyAdd, ne, or, splat } from "../language/expressions.js";
import { times } from "../language/loops.js";
import type { Expression, LocalArray, Variable } from "../language/tree.js";
import { BYTES, type Element, f64, i64, isFloat, laneBytes, type Type } from "../language/types.js";
import { type Assembler, signed } from "./assembler.js";
import { pooled } from "./layout.js";

export const partsOf = (type: Type): number => (type.lanes === 1 ? 1 : Math.ceil((laneBytes(type) * type.lanes) / 16));
export const lanesInPart = (type: Type): number => 16 / laneBytes(type);
/** Whether a vector fills only half of its part. */
export const isHalf = (type: Type): boolean => type.lanes < lanesInPart(type);

const scalarName = ({ kind }: Type): string => (kind === "pointer" || kind === "index" ? "i32" : kind);
export const valueType = (type: Type): string => (type.lanes > 1 ? "v128" : scalarName(type));
/** What the names of a type's instructions start with. */
const shapeOf = (type: Type): string => (type.lanes > 1 ? `${type.kind}x${lanesInPart(type)}` : scalarName(type));

const NARROW_LOADS: Partial<Record<Element, string>> = { i8: "8_s", u8: "8_u", i16: "16_s", u16: "16_u" };
const ARRAYS = { i32: Int32Array, i64: BigInt64Array, f32: Float32Array, f64: Float64Array };

function bytesOf(type: Type, values: readonly (number | bigint)[], size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  const cells: Record<number, number | bigint> = new ARRAYS[type.kind as keyof typeof ARRAYS](bytes.buffer);
  for (const [n, value] of values.entries()) cells[n] = value;
  return bytes;
}

/** The name of an instruction that takes its operands as they are. */
function instruction(op: string, type: Type): string {
  const shape = shapeOf(type);
  if (["and", "or", "xor", "load", "store"].includes(op)) return `${valueType(type)}.${op}`;
  if (isFloat(type)) return `${shape}.${op === "min" || op === "max" ? "p" : ""}${op}`;
  if (op.endsWith("Unsigned")) return `${shape}.${op.replace("Unsigned", "_u")}`;
  if (!["div", "rem", "shr", "lt", "le", "min", "max"].includes(op)) return `${shape}.${op}`;
  return `${shape}.${op}_${type.kind === "pointer" ? "u" : "s"}`;
}

const instructions = new Map<Type, Record<string, string>>();

/** Putting a name together takes longer than emitting it. */
export function knownInstruction(op: string, type: Type): string {
  let names = instructions.get(type);
  if (!names) {
    names = {};
    instructions.set(type, names);
  }
  names[op] ??= instruction(op, type);
  return names[op];
}

function conversion(from: Type, to: Type, sign: "s" | "u"): string | undefined {
  const [a, b] = [scalarName(from), scalarName(to)];
  if (a === b) return undefined;
  if (isFloat(from)) return isFloat(to) ? `${b}.${to === f64 ? "promote" : "demote"}_${a}` : `${b}.trunc_sat_${a}_s`;
  if (isFloat(to)) return `${b}.convert_${a}_${sign}`;
  return b === "i32" ? "i32.wrap_i64" : `i64.extend_i32_${sign}`;
}

/** Where a function keeps its variables. */
export interface Frame {
  /** The number of the variable's first part. */
  slotOf(variable: Variable): number;
  /** Emits the array's address. */
  addressOf(array: LocalArray): void;
}

export class ExpressionEmitter {
  constructor(
    private readonly code: Assembler,
    private readonly fuses: boolean,
    private readonly frame: Frame,
  ) {}

  /** Leaves all parts of the value on the stack. */
  whole(e: Expression): void {
    for (let part = 0; part < partsOf(e.type); part++) this.emit(e, part);
  }

  /** Emits an address but for a constant number of bytes, which it gives, for the access to add. */
  address(at: Expression): number {
    const isFixed = at.op === "offset" && at.b.op === "constant" && at.b.value > 0;
    this.emit(isFixed ? at.a : at);
    return isFixed && at.b.op === "constant" ? Number(at.b.value) * BYTES[at.type.element as Element] : 0;
  }

  emit(e: Expression, part = 0): void {
    const { code } = this;
    const { type } = e;
    switch (e.op) {
      case "variable":
        code.numbered("local.get", this.frame.slotOf(e) + part);
        break;
      case "array":
        this.frame.addressOf(e);
        break;
      case "constant":
        if (typeof e.value === "bigint") code.op("i64.const", signed(e.value), e.value);
        else if (isFloat(type)) code.op(`${type.kind}.const`, bytesOf(type, [e.value], laneBytes(type)), e.value);
        else code.integer(e.value);
        break;
      case "offset":
      case "distance":
        this.pointerArithmetic(e.op, e.a, e.b);
        break;
      case "multiplyAdd":
        this.multiplyAdd(e.a, e.b, e.c, part);
        break;
      case "select":
        this.emit(e.b, part);
        this.emit(e.c, part);
        this.emit(e.a, e.a.type.lanes > 1 ? part : 0);
        code.op(e.a.type.lanes > 1 ? "v128.bitselect" : "select");
        break;
      case "load": {
        const offset = this.address(e.a) + 16 * part;
        const form = type.lanes === 1 ? NARROW_LOADS[e.a.type.element as Element] : isHalf(type) ? "64_zero" : "";
        code.access(form ? `${valueType(type)}.load${form}` : knownInstruction("load", type), offset);
        break;
      }
      case "splat":
        if (e.a.op === "load" && e.a.a.type.element === "f64") code.access("v128.load64_splat", this.address(e.a.a));
        else this.build(type, part, () => e.a);
        break;
      case "lanes":
        this.build(type, part, (n) => e.values[n]);
        break;
      case "lane":
        this.emit(e.a, Math.floor(e.lane / lanesInPart(e.a.type)));
        code.numbered(`${shapeOf(e.a.type)}.extract_lane`, e.lane % lanesInPart(e.a.type));
        break;
      case "shuffle":
        this.shuffle(type, part, e.a, e.b, e.picks);
        break;
      case "convert":
      case "convertUnsigned":
        this.convert(type, part, e.a, e.op === "convert" ? "s" : "u");
        break;
      case "reinterpret":
        this.emit(e.a, part);
        if (type.lanes === 1 && type.kind !== "pointer") code.op(`${type.kind}.reinterpret_${e.a.type.kind}`);
        break;
      case "any":
        this.any(e.a);
        break;
      default:
        this.emit(e.a, part);
        if ("b" in e) this.emit(e.b, e.b.type.lanes > 1 ? part : 0);
        // Only a shift's count can be narrower than the other side.
        if ("b" in e && type === i64 && e.b.type !== i64) code.op("i64.extend_i32_u");
        code.op(knownInstruction(e.op, e.a.type));
    }
  }

  private pointerArithmetic(op: "offset" | "distance", a: Expression, b: Expression): void {
    const { code } = this;
    const bytes = BYTES[a.type.element as Element];
    const scale = (shift: string): void => {
      if (bytes === 1) return;
      code.integer(Math.log2(bytes));
      code.op(shift);
    };
    this.emit(a);
    if (op === "distance") {
      this.emit(b);
      code.op("i32.sub");
      scale("i32.shr_s");
      return;
    }
    if (b.op === "constant") code.integer(Number(b.value) * bytes);
    else {
      this.emit(b);
      scale("i32.shl");
    }
    code.op("i32.add");
  }

  private multiplyAdd(a: Expression, b: Expression, c: Expression, part: number): void {
    const { code } = this;
    const isNegated = a.op === "neg";
    const factor = isNegated ? a.a : a;
    if (!this.fuses) {
      for (const operand of [c, factor, b]) this.emit(operand, part);
      code.op(knownInstruction("mul", a.type));
      code.op(knownInstruction(isNegated ? "sub" : "add", a.type));
    } else if (a.type.lanes > 1) {
      for (const operand of [factor, b, c]) this.emit(operand, part);
      code.op(knownInstruction(isNegated ? "relaxed_nmadd" : "relaxed_madd", a.type));
    } else {
      // Only vectors can be fused.
      const wide = (x: Expression): Expression => splat(x, lanesInPart(a.type));
      this.emit(lane(multiplyAdd(wide(a), wide(b), wide(c)), 0));
    }
  }

  /** One part of a vector, from a scalar for each lane. */
  private build(type: Type, part: number, scalarAt: (lane: number) => Expression): void {
    const { code } = this;
    const bits = 8 * laneBytes(type);
    const values = times(Math.min(type.lanes, lanesInPart(type)), (n) => scalarAt(part * lanesInPart(type) + n));
    const constants = values.flatMap((value) => (value.op === "constant" ? [value.value] : []));
    if (constants.length === values.length) {
      this.constantVector(bytesOf(type, constants, 16));
      return;
    }
    const sourceOf = (value: Expression): Expression | undefined =>
      value.op === "load" && 8 * BYTES[value.a.type.element as Element] === bits ? value.a : undefined;
    const isSplat = values.every((value) => value === values[0]);
    const fill = (n: number): void => {
      const source = sourceOf(values[n]);
      if (source && n === 0) code.access(`v128.load${bits}_${isSplat ? "splat" : "zero"}`, this.address(source));
      else if (source) {
        const offset = this.address(source);
        fill(n - 1);
        code.access(`v128.load${bits}_lane`, offset, n);
      } else if (n === 0) {
        this.emit(values[0]);
        code.op(`${shapeOf(type)}.splat`);
      } else {
        fill(n - 1);
        this.emit(values[n]);
        code.numbered(`${shapeOf(type)}.replace_lane`, n);
      }
    };
    fill(isSplat ? 0 : values.length - 1);
  }

  private constantVector(bytes: Uint8Array): void {
    const address = bytes.some(Boolean) ? pooled(bytes) : undefined;
    if (address === undefined) this.code.op("v128.const", bytes, `i8x16 ${bytes.join(" ")}`);
    else {
      this.code.integer(0);
      this.code.access("v128.load", address);
    }
  }

  private shuffle(type: Type, part: number, a: Expression, b: Expression, all: readonly number[]): void {
    const width = lanesInPart(type);
    const { lanes } = a.type;
    const operand = (pick: number): Expression => (pick < lanes ? a : b);
    const picks = all.slice(part * width, (part + 1) * width);
    // A source is one part of an operand, named by its first lane.
    const sourceOf = (pick: number): number => pick - ((pick % lanes) % width);
    const sources = [...new Set(picks.map(sourceOf))];
    if (sources.length > 2) {
      this.build(type, part, (n) => lane(operand(all[n]), all[n] % lanes));
      return;
    }
    const positions = picks.map((pick) => sources.indexOf(sourceOf(pick)) * width + pick - sourceOf(pick));
    const emitSource = (first: number): void => this.emit(operand(first), (first % lanes) / width);
    emitSource(sources[0]);
    if (positions.every((position, n) => position === n)) return;
    emitSource(sources[1] ?? sources[0]);
    const size = laneBytes(type);
    const bytes = times(16, (n) => (positions[Math.floor(n / size)] ?? 0) * size + (n % size));
    this.code.op("i8x16.shuffle", bytes, bytes.join(" "));
  }

  private convert(type: Type, part: number, a: Expression, sign: "s" | "u"): void {
    if (type.lanes === 1) {
      this.emit(a);
      const name = conversion(a.type, type, sign);
      if (name) this.code.op(name);
    } else if (type.kind === "f64" && a.type.kind === "i32") {
      this.shuffle(a.type, 0, a, a, [2 * part, 2 * part + 1]);
      this.code.op("f64x2.convert_low_i32x4_s");
    } else this.build(type, part, (n) => convert(type, lane(a, n)));
  }

  private any(mask: Expression): void {
    if (isHalf(mask.type)) {
      this.emit(ne(or(lane(mask, 0), lane(mask, 1)), 0));
      return;
    }
    this.whole(mask);
    for (let part = 1; part < partsOf(mask.type); part++) this.code.op("v128.or");
    this.code.op("v128.any_true");
  }
}
