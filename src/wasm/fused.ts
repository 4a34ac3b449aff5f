/**
 * Multiply-add on pairs of doubles. It is one instruction, with one rounding, where the engine has relaxed SIMD and the
 * processor can fuse; elsewhere it is two. So the last bits of a result may differ between machines, as with any BLAS.
 */
import { type Code, unsigned } from "./code.js";
import { f64x2 } from "./instructions.js";
import { createMemory, ModuleBuilder } from "./module.js";

type Operator = (a: Code, b: Code, c: Code) => Code;

const relaxed =
  (opcode: number): Operator =>
  (a, b, c) => [a, b, c, 0xfd, unsigned(opcode)];
const [RELAXED_MADD, RELAXED_NMADD] = [relaxed(0x107), relaxed(0x108)];

let available: boolean | undefined;

/** Tries known answers, since drafts of the standard took the operands in another order. */
function probe(): boolean {
  const module = new ModuleBuilder();
  const [two, three, seven] = [2, 3, 7].map((value) => f64x2.const(value, value));
  module.func("probe", { params: {}, result: "f64" }, () =>
    f64x2.extract_lane(RELAXED_NMADD(two, seven, RELAXED_MADD(two, three, seven)), 0),
  );
  // Node 20 keeps these instructions behind a flag.
  if (!module.isValid() && process.versions.node.startsWith("20."))
    process.getBuiltinModule("node:v8").setFlagsFromString("--experimental-wasm-relaxed-simd");
  return module.isValid() && module.instantiate(createMemory(0)).probe() === -1;
}

function canFuse(): boolean {
  available ??= probe();
  return available;
}

/** c + a b */
export const multiplyAdd: Operator = (a, b, c) => (canFuse() ? RELAXED_MADD(a, b, c) : f64x2.add(c, f64x2.mul(a, b)));

/** c - a b */
const multiplySubtract: Operator = (a, b, c) => (canFuse() ? RELAXED_NMADD(a, b, c) : f64x2.sub(c, f64x2.mul(a, b)));

const factorsOf = new WeakMap<object, readonly [Code, Code]>();
const factors = (code: Code): readonly [Code, Code] | undefined =>
  typeof code === "object" ? factorsOf.get(code) : undefined;

/**
 * The instructions of `f64x2`, where a sum with a product, or a product taken from something, is fused. That changes the
 * order in which operands are evaluated, so they must have no effects.
 */
export const fusing = {
  ...f64x2,
  mul(a: Code, b: Code): Code {
    const product = f64x2.mul(a, b);
    factorsOf.set(product as object, [a, b]);
    return product;
  },
  add(a: Code, b: Code): Code {
    const [left, right] = [factors(a), factors(b)];
    return right ? multiplyAdd(...right, a) : left ? multiplyAdd(...left, b) : f64x2.add(a, b);
  },
  sub(a: Code, b: Code): Code {
    const right = factors(b);
    return right ? multiplySubtract(...right, a) : f64x2.sub(a, b);
  },
};
