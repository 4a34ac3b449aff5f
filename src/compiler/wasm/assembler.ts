/** Instructions by their names in the WebAssembly 2.0 specification, whose section 5.4 has the opcodes. */

/** Unsigned LEB128. */
export function unsigned(value: number): number[] {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 128);
  bytes.push(rest);
  return bytes;
}

/** Signed LEB128. */
export function signed(value: bigint): number[] {
  const bytes: number[] = [];
  let rest = value;
  for (; rest < -64n || rest >= 64n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  bytes.push(Number(rest & 127n));
  return bytes;
}

const INTEGER_TESTS = "eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u";
const INTEGER_OPERATORS = "clz ctz popcnt add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u";
const FLOAT_TESTS = "eq ne lt gt le ge";
const FLOAT_OPERATORS = "abs neg ceil floor trunc nearest sqrt add sub mul div";
const VECTOR_OPERATORS = "abs neg - sqrt add sub mul div min max pmin pmax";

/** Runs of consecutive opcodes: the first, what each name starts with, and the names. `-` is a gap. */
type Run = readonly [first: number, prefix: string, names: string];

// biome-ignore format: a table
const PLAIN: readonly Run[] = [
  [0x02, "", "block loop if else"], [0x0b, "", "end br br_if - return call"], [0x1a, "", "drop select"],
  [0x20, "", "local.get local.set local.tee global.get global.set"],
  [0x28, "", "i32.load i64.load f32.load f64.load i32.load8_s i32.load8_u i32.load16_s i32.load16_u"],
  [0x36, "", "i32.store i64.store f32.store f64.store i32.store8 i32.store16"],
  [0x41, "", "i32.const i64.const f32.const f64.const"],
  [0x46, "i32.", INTEGER_TESTS], [0x51, "i64.", INTEGER_TESTS], [0x5b, "f32.", FLOAT_TESTS], [0x61, "f64.", FLOAT_TESTS],
  [0x67, "i32.", INTEGER_OPERATORS], [0x79, "i64.", INTEGER_OPERATORS],
  [0x8b, "f32.", FLOAT_OPERATORS], [0x99, "f64.", FLOAT_OPERATORS],
  [0xa7, "i32.", "wrap_i64"], [0xac, "i64.", "extend_i32_s extend_i32_u"],
  [0xb2, "f32.", "convert_i32_s convert_i32_u convert_i64_s - demote_f64"],
  [0xb7, "f64.", "convert_i32_s convert_i32_u convert_i64_s - promote_f32"],
  [0xbc, "", "i32.reinterpret_f32 i64.reinterpret_f64 f32.reinterpret_i32 f64.reinterpret_i64"],
];

// biome-ignore format: a table
const SATURATING: readonly Run[] = [
  [0, "i32.", "trunc_sat_f32_s - trunc_sat_f64_s"], [4, "i64.", "trunc_sat_f32_s - trunc_sat_f64_s"],
];

// biome-ignore format: a table
const SIMD: readonly Run[] = [
  [0x00, "v128.", "load"], [0x09, "v128.", "load32_splat load64_splat store const"], [0x0d, "i8x16.", "shuffle"],
  [0x11, "", "i32x4.splat i64x2.splat f32x4.splat f64x2.splat"],
  [0x1b, "i32x4.", "extract_lane replace_lane"], [0x1d, "i64x2.", "extract_lane replace_lane"],
  [0x1f, "f32x4.", "extract_lane replace_lane"], [0x21, "f64x2.", "extract_lane replace_lane"],
  [0x37, "i32x4.", INTEGER_TESTS], [0x41, "f32x4.", FLOAT_TESTS], [0x47, "f64x2.", FLOAT_TESTS],
  [0x4e, "v128.", "and - or xor bitselect any_true - - load32_lane load64_lane - - store32_lane store64_lane"],
  [0x5c, "v128.", "load32_zero load64_zero"],
  [0x67, "f32x4.", "ceil floor trunc nearest"], [0x74, "f64x2.", "ceil floor - - - - trunc"], [0x94, "f64x2.", "nearest"],
  [0xab, "i32x4.", "shl shr_s shr_u add - - sub - - - mul min_s - max_s"],
  [0xcb, "i64x2.", "shl shr_s shr_u add - - sub - - - mul eq ne lt_s gt_s le_s"],
  [0xe0, "f32x4.", VECTOR_OPERATORS], [0xec, "f64x2.", VECTOR_OPERATORS], [0xfe, "f64x2.", "convert_low_i32x4_s"],
  [0x105, "f32x4.", "relaxed_madd relaxed_nmadd"], [0x107, "f64x2.", "relaxed_madd relaxed_nmadd"],
];

const OPCODES = new Map<string, readonly number[]>();
for (const [runs, lead] of [
  [PLAIN, undefined],
  [SATURATING, 0xfc],
  [SIMD, 0xfd],
] as const)
  for (const [first, prefix, names] of runs)
    for (const [n, name] of names.split(" ").entries())
      OPCODES.set(prefix + name, lead ? [lead, ...unsigned(first + n)] : [first + n]);

const NONE: readonly number[] = [];

/** The most bytes of one instruction, which a shuffle has. */
const LONGEST = 18;

/** The instructions of one function. An integral's may have a hundred thousand, so writing one allocates nothing. */
export class Assembler {
  private room = new Uint8Array(1024);
  private length = 0;

  /** `listing`, if it is given, gets a line for each instruction, in WebAssembly's text format. */
  constructor(private readonly listing?: string[]) {}

  get bytes(): Uint8Array {
    return this.room.subarray(0, this.length);
  }

  private begin(name: string): void {
    const opcode = OPCODES.get(name);
    if (!opcode) throw new TypeError(`WebAssembly has no instruction ${name}`);
    if (this.length + LONGEST > this.room.length) {
      const larger = new Uint8Array(4 * this.room.length);
      larger.set(this.room);
      this.room = larger;
    }
    for (let i = 0; i < opcode.length; i++) this.room[this.length++] = opcode[i];
  }

  private writeUnsigned(value: number): void {
    let rest = value;
    for (; rest >= 128; rest >>>= 7) this.room[this.length++] = rest | 128;
    this.room[this.length++] = rest;
  }

  /** `shown` is how the text format writes the immediate bytes. */
  op(name: string, immediate: ArrayLike<number> = NONE, shown: number | bigint | string = ""): void {
    this.begin(name);
    for (let i = 0; i < immediate.length; i++) this.room[this.length++] = immediate[i];
    this.listing?.push(`    ${name} ${shown}`.trimEnd());
  }

  /** An instruction that names a variable, a label, a function or a lane. */
  numbered(name: string, n: number): void {
    this.begin(name);
    this.writeUnsigned(n);
    this.listing?.push(`    ${name} ${n}`);
  }

  /** Alignment is only a hint, so every access declares none. */
  access(name: string, offset: number, lane?: number): void {
    this.begin(name);
    this.writeUnsigned(0);
    this.writeUnsigned(offset);
    if (lane !== undefined) this.writeUnsigned(lane);
    this.listing?.push(`    ${name} offset=${offset} align=1 ${lane ?? ""}`.trimEnd());
  }

  integer(value: number): void {
    if (value >= 0 && value < 64) this.numbered("i32.const", value);
    else this.op("i32.const", signed(BigInt(value | 0)), value | 0);
  }

  /** Opens a block, a loop or an `if` that gives no value. */
  open(name: "block" | "loop" | "if"): void {
    this.op(name, [0x40]);
  }
}
