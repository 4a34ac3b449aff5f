/** A small WebAssembly assembler. Kernels are generated with it at first use, so users need no toolchain. */
export {
  block,
  br,
  brIf,
  type Code,
  ifElse,
  type Label,
  loop,
  ret,
  select,
  type ValueType,
  whileLoop,
} from "./code.js";
export { fusing, multiplyAdd } from "./fused.js";
export { f64, f64x2, i32, i32x4, i64, v128 } from "./instructions.js";
export { createMemory, type Local, type Memory, ModuleBuilder, PAGE_BYTES } from "./module.js";
export { ownMemory } from "./own-memory.js";
