/** The kernel language, its back ends and their memory. README.md in this folder is the guide. */
export { Arena, inLines, scratch } from "./arena.js";
export type { Entry, NumberArray } from "./binding.js";
export * from "./language/expressions.js";
export * from "./language/loops.js";
export * from "./language/statements.js";
export type {
  ArrayParameter,
  Expression,
  Func,
  Kernel,
  Label,
  Operand,
  Sizes,
  Statement,
  Variable,
} from "./language/tree.js";
export {
  type Element,
  f32,
  f64,
  i32,
  i64,
  index,
  maskOf,
  pointer,
  type Space,
  type Type,
  vector,
} from "./language/types.js";
export { type Compilable, KernelModule, type Loaded } from "./module.js";
export {
  canRunKernels,
  describeTarget,
  type Request,
  selectTarget,
  type Target,
  type TargetInfo,
  targetLanes,
} from "./target.js";
export { wasmProblem } from "./wasm/engine.js";
