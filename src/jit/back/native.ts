/**
 * The native back end. The kernel takes the frame and then the arrays. The frame brings in the numbers and the arrays'
 * lengths, from its second element on, and takes back the results there. After a failure its first element is not 0.
 */
import { loadKoffi } from "../../common/koffi.js";
import * as k from "../../compiler/index.js";
import { type Expression, f64, i32 } from "../../compiler/index.js";
import type { Program } from "../front/translate.js";
import { type Element, type Routine, type Statement, typeOf } from "../ir/ir.js";
import { optimiseLoops } from "../passes/loops.js";
import { Lowering } from "./lower.js";
import { type Arithmetic, asReal, asTest, storedAs } from "./operators.js";
import { VectorLowering } from "./vectors.js";

/** The frame's first element after too deep a recursion. Other failures have their number plus 1. */
export const STACK_OVERFLOW = -1;

/** Endless recursion must use up the stack, and not become an endless loop. The loops that gain have vectors already. */
const FLAGS = ["-fno-optimize-sibling-calls", "-fno-tree-vectorize"];

const BYTE_POINTER = k.pointer("u8");
const FRAME_ADDRESS = k.builtin("frame_address", [i32], BYTE_POINTER);

class HostLowering extends Lowering {
  readonly frame = k.variable(k.pointer("f64"), "frame");
  /** The stack must not grow below it. */
  readonly floor = k.variable(BYTE_POINTER, "floor");
  /** Returns from the function at hand. */
  leave: k.Statement = k.ret();

  constructor(
    arithmetic: Arithmetic,
    private readonly lanes: number,
    private readonly functions: Map<Routine, k.Func>,
  ) {
    super(arithmetic);
  }

  protected fail(site: number, values: readonly Expression[]): k.Statement {
    return [[site + 1, ...values].map((value, n) => k.store(this.frame, n, value)), this.leave];
  }

  private functionOf(callee: Routine): k.Func {
    if (!this.functions.has(callee)) {
      const own = new HostLowering(this.arithmetic, this.lanes, this.functions);
      const here = k.variable(BYTE_POINTER, "here");
      const start: k.Statement[] = [];
      const made = own.routine(callee, [own.frame, own.floor], start);
      own.leave = k.ret(...made.results.map((type) => k.variable(type)));
      start.push(k.call(FRAME_ADDRESS, [0], [here]), k.when(k.lt(here, own.floor), own.fail(STACK_OVERFLOW - 1, [])));
      this.functions.set(callee, made);
    }
    return this.functions.get(callee) as k.Func;
  }

  protected call(callee: Routine, args: readonly Expression[], to: readonly k.Variable[]): k.Statement {
    const hasFailed = k.ne(k.load(k.pointerTo("i64", this.frame)), 0);
    return [k.call(this.functionOf(callee), [this.frame, this.floor, ...args], to), k.when(hasFailed, this.leave)];
  }

  protected override countedLoop(loop: Statement): void {
    if (loop.vector) new VectorLowering(this, loop, this.lanes).emit();
    else super.countedLoop(loop);
  }
}

/** How many bytes of koffi's stack recursion may use. The rest is for the deepest call, and the C library below it. */
function stackBudget({ localBytes }: Program): number {
  const size = loadKoffi<{ config(): { sync_stack_size: number } }>().config().sync_stack_size;
  return Math.max(0, size - 4 * localBytes - 2 ** 17);
}

function kernelOf(program: Program, { lanes, fuses }: k.Target, fast: boolean): k.Kernel {
  const [entry] = program.routines;
  optimiseLoops(program.routines, fast);
  const host = new HostLowering({ real: f64, fuses, fast }, lanes, new Map());
  const arrays = entry.params.filter(({ isArray }) => isArray);
  const body = host.collect(() => {
    for (const [n, param] of entry.params.entries()) {
      const to = param.isArray ? host.lengthOf(param) : host.variableOf(param);
      host.emit(to.set(k.convert(to.type, k.load(host.frame, n + 1))));
    }
    if (program.routines.length > 1)
      host.emit([k.call(FRAME_ADDRESS, [0], [host.floor]), k.advance(host.floor, -stackBudget(program))]);
    host.emit(host.lowered(entry.body));
    for (const [n, atom] of entry.results.entries()) {
      const value =
        typeOf(atom) === "boolean" ? k.convert(f64, asTest(host.operands, atom)) : asReal(host.operands, atom);
      host.emit(k.store(host.frame, n + 1, value));
    }
  });
  return {
    name: "kernel",
    params: [host.frame, ...arrays.map((array) => host.variableOf(array))],
    arrays: [k.updates("f64"), ...arrays.map(({ type }) => k.updates(storedAs(type as Element)))],
    results: [],
    body,
  };
}

/** Waits for the C compiler, so that no result depends on what the cache held. Gives nothing where there is none. */
export function compileNatively(program: Program, fast: boolean): k.Loaded<"run"> | undefined {
  const generate = (target: k.Target) => ({ run: kernelOf(program, target, fast) });
  // At the higher level, a recursive function is inlined into itself.
  const flags = program.routines.length > 1 ? ["-O3", ...FLAGS] : FLAGS;
  return new k.KernelModule("jit", generate, { flags: { gcc: flags, clang: flags } }).loadNative();
}
