/**
 * Numeric and memory instructions under their names in the WebAssembly 2.0 specification (section 5.4 has the
 * opcodes). Operands come in stack order: `i32.sub(a, b)` is a - b, and `f64.store(address, value, offset)`.
 */
import { type Code, signed, unsigned } from "./code.js";

type Operator = (...operands: Code[]) => Code;

const scalar = (opcode: number): Code => opcode;
const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];

/** Operators with consecutive opcodes from `first` on. */
function run<const Name extends string>(
  encode: (opcode: number) => Code,
  first: number,
  names: readonly Name[],
): Record<Name, Operator> {
  const entries = names.map((name, i) => [name, (...operands: Code[]): Code => [operands, encode(first + i)]]);
  return Object.fromEntries(entries);
}

// Alignment is only a hint, so every access declares none.
const load =
  (opcode: Code) =>
  (address: Code, offset = 0): Code => [address, opcode, 0, unsigned(offset)];
const store =
  (opcode: Code) =>
  (address: Code, value: Code, offset = 0): Code => [address, value, opcode, 0, unsigned(offset)];
const laneAccess =
  (opcode: number) =>
  (address: Code, vector: Code, lane: number, offset = 0): Code => [
    [address, vector, simd(opcode)],
    [0, unsigned(offset), lane],
  ];
const extract =
  (opcode: number) =>
  (vector: Code, lane: number): Code => [vector, simd(opcode), lane];
const replace =
  (opcode: number) =>
  (vector: Code, lane: number, value: Code): Code => [vector, value, simd(opcode), lane];

/** Picks lanes of `width` bytes from the concatenation of two vectors. */
const shuffle =
  (width: number) =>
  (a: Code, b: Code, lanes: readonly number[]): Code => [
    [a, b, simd(0x0d)],
    lanes.map((lane) => Array.from({ length: width }, (_, byte) => lane * width + byte)),
  ];

const bytesOf = (view: ArrayBufferView): number[] => [...new Uint8Array(view.buffer)];

const INTEGER_TESTS = ["eqz", "eq", "ne", "lt_s", "lt_u", "gt_s", "gt_u", "le_s", "le_u", "ge_s", "ge_u"] as const;
const INTEGER_ARITHMETIC = ["clz", "ctz", "popcnt", "add", "sub", "mul", "div_s", "div_u", "rem_s", "rem_u"] as const;
const INTEGER_BITS = ["and", "or", "xor", "shl", "shr_s", "shr_u", "rotl", "rotr"] as const;
const FLOAT_TESTS = ["eq", "ne", "lt", "gt", "le", "ge"] as const;

export const i32 = {
  const: (value: number): Code => [0x41, signed(BigInt(value | 0))],
  load: load(0x28),
  store: store(0x36),
  ...run(scalar, 0x45, INTEGER_TESTS),
  ...run(scalar, 0x67, [...INTEGER_ARITHMETIC, ...INTEGER_BITS]),
  ...run(scalar, 0xa7, ["wrap_i64"]),
  ...run(scalar, 0xaa, ["trunc_f64_s"]),
};

export const i64 = {
  const: (value: bigint): Code => [0x42, signed(BigInt.asIntN(64, value))],
  load: load(0x29),
  store: store(0x37),
  ...run(scalar, 0x50, INTEGER_TESTS),
  ...run(scalar, 0x79, [...INTEGER_ARITHMETIC, ...INTEGER_BITS]),
  ...run(scalar, 0xac, ["extend_i32_s", "extend_i32_u"]),
};

export const f64 = {
  const: (value: number): Code => [0x44, bytesOf(Float64Array.of(value))],
  load: load(0x2b),
  store: store(0x39),
  ...run(scalar, 0x61, FLOAT_TESTS),
  ...run(scalar, 0x99, ["abs", "neg", "ceil", "floor", "trunc", "nearest", "sqrt"]),
  ...run(scalar, 0xa0, ["add", "sub", "mul", "div", "min", "max", "copysign"]),
  ...run(scalar, 0xb7, ["convert_i32_s", "convert_i32_u"]),
};

export const v128 = {
  load: load(simd(0x00)),
  load32_splat: load(simd(0x09)),
  load64_splat: load(simd(0x0a)),
  load64_zero: load(simd(0x5d)),
  load64_lane: laneAccess(0x57),
  store: store(simd(0x0b)),
  store64_lane: laneAccess(0x5b),
  ...run(simd, 0x4d, ["not", "and", "andnot", "or", "xor", "bitselect", "any_true"]),
};

export const i32x4 = {
  const: (...lanes: [number, number, number, number]): Code => [simd(0x0c), bytesOf(Int32Array.from(lanes))],
  shuffle: shuffle(4),
  extract_lane: extract(0x1b),
  replace_lane: replace(0x1c),
  ...run(simd, 0x11, ["splat"]),
  ...run(simd, 0x37, ["eq", "ne", "lt_s", "lt_u", "gt_s", "gt_u", "le_s", "le_u", "ge_s", "ge_u"]),
  ...run(simd, 0xa3, ["all_true", "bitmask"]),
  ...run(simd, 0xab, ["shl", "shr_s", "shr_u", "add"]),
  ...run(simd, 0xb1, ["sub"]),
  ...run(simd, 0xb5, ["mul", "min_s", "min_u", "max_s", "max_u"]),
};

export const f64x2 = {
  const: (low: number, high: number): Code => [simd(0x0c), bytesOf(Float64Array.of(low, high))],
  shuffle: shuffle(8),
  extract_lane: extract(0x21),
  replace_lane: replace(0x22),
  ...run(simd, 0x14, ["splat"]),
  ...run(simd, 0x47, FLOAT_TESTS),
  ...run(simd, 0xec, ["abs", "neg"]),
  ...run(simd, 0xef, ["sqrt", "add", "sub", "mul", "div", "min", "max", "pmin", "pmax"]),
};
