/**
 * The back end for devices. The program is a nest of `grid` loops. What lies before the nest, with the guard of its index
 * checks, runs on the host, and its results are the kernel's arguments. The guard chooses between two kernels.
 *
 * Outside its phases, a block's code is run by all its threads alike, and only the first of them stores.
 */
import { printOpenCL } from "../../compiler/c/opencl.js";
import * as k from "../../compiler/index.js";
import { type Expression, f32, f64, i32, index } from "../../compiler/index.js";
import { CompileError, shown } from "../errors.js";
import type { Program } from "../front/translate.js";
import {
  type Atom,
  bytesOf,
  type Element,
  flatten,
  isVar,
  ownedBy,
  type Routine,
  readIn,
  type Statement,
  type Var,
} from "../ir/ir.js";
import { versionOf } from "../passes/hoist.js";
import { dropProvedChecks, inferRanges, isExact, rangeOf } from "../passes/ranges.js";
import { withoutDeadCode } from "../passes/simplify.js";
import { carriedBy } from "../passes/vectorise.js";
import { Lowering } from "./lower.js";
import { storedAs, toElement, typeFor } from "./operators.js";

export interface DeviceSettings {
  readonly isSingle: boolean;
  readonly fast: boolean;
  /** The threads in a block, for a `launch`. */
  readonly threads?: number;
  /** The arrays from outside that lie in constant memory, and those of them that hold a plain list. */
  readonly tables: ReadonlySet<Var>;
  readonly lists: ReadonlySet<Var>;
}

/** A kernel takes its arrays, then its numbers, and then, if it can fail, the status. */
export interface DeviceKernel {
  /** @param isExact Whether the grid has no threads beyond the loops' ends. */
  source(isExact: boolean): string;
  readonly arrays: readonly Var[];
  /** Each number's type, and its place among the prologue's results. */
  readonly numbers: readonly (readonly [type: k.Type, result: number])[];
  /** How many values a failure may report after its number, each in 8 bytes. 0 if it cannot fail. */
  readonly statusLength: number;
  readonly sharedBytes: number;
  /** Whether some index is worked out in floats. */
  readonly hasFloatIndex: boolean;
  readonly hasAtomicDoubles: boolean;
}

const BARRIER = k.call(k.builtin("barrier", []), []);
const mayFail = ({ op }: Statement): boolean => op === "check" || op === "fail";

function refuse(program: Program, problem: string, at?: Statement): never {
  const spot = at?.report?.spot ?? program.spot;
  throw new CompileError(
    `jit cannot compile this for a device: ${problem}${shown(spot, program.inputs[spot.owner].sample)}`,
  );
}

/** Finds the memory that each array is in, and refuses what a device cannot do. The host device is held to the same. */
export function spacesOf(
  program: Program,
  { threads, tables }: Pick<DeviceSettings, "threads" | "tables">,
  body = program.routines[0].body,
): Map<Var, k.Space | undefined> {
  const spaces = new Map<Var, k.Space | undefined>(
    program.routines[0].params.map((each) => [each, tables.has(each) ? "constant" : "global"]),
  );
  const phases = flatten(body).filter(({ role, op }) => op === "for" && role === "threads");
  for (const each of phases) {
    const [shared] = carriedBy(each);
    if (shared)
      refuse(
        program,
        `each thread would assign to ${shared.name ? `\`${shared.name}\`` : "a list"}, which belongs to the block. Use a shared typed array, \`block.perThread\` or \`atomicAdd\`.`,
        each,
      );
  }
  const inPhases = ownedBy(phases);
  for (const { op, to, args, role } of flatten(body)) {
    const [result] = to;
    const source = args[0] as Var;
    if (op === "store" && spaces.get(source) === "constant")
      refuse(program, `it writes to \`${source.name}\`, which is the host's. Make it with \`device.array\`.`);
    if (role === "atomic" && !spaces.get(source))
      refuse(program, "`atomicAdd` needs a device array or a block's shared array.");
    if (!result?.isArray || op === "declare") continue;
    const space =
      op !== "allocate" ? spaces.get(source) : threads && !role && !inPhases.has(result) ? "local" : undefined;
    if (spaces.has(result) && spaces.get(result) !== space)
      refuse(program, `\`${result.name}\` holds arrays from different kinds of memory.`);
    spaces.set(result, space);
  }
  return spaces;
}

class DeviceLowering extends Lowering {
  readonly status = k.variable(k.pointer("i32", "global"), "status");
  private readonly thread = k.variable(index, "thread");
  /** A thread that fails must still come to the barrier. Where a loop might then never end, it tells the others by this. */
  private readonly hasFailed = k.localArray("i32", 1, "failed", "local");
  private phase: { end: k.Label; tells: boolean } | undefined;
  private openLoops = 0;
  /** Whether a block's own code reads memory, which a phase must not overtake. */
  private readonly readsAsBlock: boolean;

  constructor(
    private readonly settings: DeviceSettings,
    private readonly spaces: Map<Var, k.Space | undefined>,
    private readonly body: readonly Statement[],
    private readonly isExact: boolean,
  ) {
    super({ real: settings.isSingle ? f32 : f64, fuses: true, fast: settings.fast });
    const inPhases = new Set(flatten(flatten(body).filter(({ role }) => role === "threads")));
    this.readsAsBlock = flatten(body).some((each) => each.op === "load" && !inPhases.has(each));
  }

  protected override pointerFor(array: Var): k.Type {
    const space = this.spaces.get(array);
    const isNarrowed =
      this.settings.isSingle &&
      array.type === "f64" &&
      space !== "global" &&
      (space !== "constant" || this.isList(array));
    return k.pointer(isNarrowed ? "f32" : storedAs(array.type as Element), space);
  }

  private isList(array: Var): boolean {
    const source = flatten(this.body).find(({ op, to }) => op !== "declare" && to[0] === array)?.args[0];
    return isVar(source) ? this.isList(source) : this.settings.lists.has(array);
  }

  protected override localArray(array: Var, length: number): Expression {
    const { element, space } = this.pointerFor(array);
    return k.localArray(element as k.Element, Math.max(1, length), array.name, space);
  }

  protected call(): never {
    throw new Error("apgas has left a call in a device's kernel (a bug)");
  }

  /** Of all that fail, the first to set the status reports its values. */
  protected fail(site: number, values: readonly Expression[]): k.Statement {
    const { status, phase } = this;
    const before = k.variable(i32);
    const slots = k.pointerTo(this.settings.isSingle ? "f32" : "f64", k.add(status, 2));
    return [
      k.call(k.builtin("atomic_cmpxchg", [status.type, i32, i32], i32), [status, 0, site + 1], [before]),
      k.when(
        k.eq(before, 0),
        values.map((value, n) => k.store(slots, n, value)),
      ),
      phase?.tells ? k.call(k.builtin("atomic_add", [this.hasFailed.type, i32]), [this.hasFailed, 1]) : [],
      phase ? k.breakOut(phase.end) : k.ret(),
    ];
  }

  private position(name: string, dimension: number, to: k.Variable): k.Statement {
    return k.call(k.builtin(name, [i32], to.type), [dimension], [to]);
  }

  private get isAtBlockLevel(): boolean {
    return this.settings.threads !== undefined && !this.phase;
  }

  protected override allocate(each: Statement): void {
    if (this.spaces.get(each.to[0]) !== "local") {
      super.allocate(each);
      return;
    }
    const pointer = this.pointAtMemory(each);
    const i = k.variable(index, "i");
    const length = Number(each.args[0]);
    const threads = this.settings.threads as number;
    const clear =
      length === threads
        ? k.store(pointer, this.thread, 0)
        : k.range(i, this.thread, length, threads, k.store(pointer, i, 0));
    this.emit([this.readsAsBlock ? BARRIER : [], clear, BARRIER]);
  }

  protected override store({ args: [array, at, value], role }: Statement): void {
    const pointer = this.variableOf(array as Var);
    const element = toElement(
      this.operands,
      pointer.type.element === "f32" ? "f32" : ((array as Var).type as Element),
      value,
    );
    const address = k.add(pointer, this.offset(at));
    const act =
      role === "atomic"
        ? k.call(k.builtin("atomic_add", [pointer.type, element.type]), [address, element])
        : k.store(address, 0, element);
    this.emit(this.isAtBlockLevel ? [BARRIER, k.when(k.eq(this.thread, 0), act), BARRIER] : act);
  }

  private runPhase({ to: [counter], body = [] }: Statement): void {
    const tells = this.openLoops > 0 && flatten(body).some(mayFail);
    const { hasFailed, thread } = this;
    if (this.readsAsBlock) this.emit(BARRIER);
    this.set(counter, thread);
    this.emit(
      k.block((end) => {
        this.phase = { end, tells };
        const steps = this.lowered(body);
        this.phase = undefined;
        return steps;
      }),
    );
    this.emit(BARRIER);
    const seen = k.variable(i32, "seen");
    if (tells) this.emit([seen.set(k.load(hasFailed)), BARRIER, k.when(seen, k.ret())]);
  }

  protected override countedLoop(loop: Statement): void {
    if (loop.role === "threads") this.runPhase(loop);
    else if (loop.role !== "grid") super.countedLoop(loop);
    else if (this.settings.threads) {
      const tells = flatten([loop]).some(
        (each) => each.op === "loop" && flatten([each]).some(({ role }) => role === "threads"),
      );
      this.emit([
        this.position("get_group_id", 0, this.variableOf(loop.to[0])),
        this.position("get_local_id", 0, this.thread),
      ]);
      if (tells) this.emit([k.when(k.eq(this.thread, 0), k.store(this.hasFailed, 0, 0)), BARRIER]);
      this.emit(this.lowered(loop.body));
    } else {
      // The last axis is the first dimension, so that neighbouring threads touch neighbouring elements.
      const dimension = flatten(loop.body as Statement[]).filter(({ role }) => role === "grid").length;
      this.emit(this.position("get_global_id", dimension, this.variableOf(loop.to[0])));
      const body = this.lowered(loop.body);
      this.emit(this.isExact ? body : k.when(this.goesOn(this.operands, loop), body));
    }
  }

  override lower(each: Statement): void {
    if (each.op === "loop") this.openLoops++;
    super.lower(each);
    if (each.op === "loop") this.openLoops--;
  }
}

function kernelOf(
  program: Program,
  settings: DeviceSettings,
  statements: readonly Statement[],
  results: Atom[],
): DeviceKernel {
  const body = withoutDeadCode(statements, new Set());
  const all = flatten(body);
  const spaces = spacesOf(program, settings, body);
  const own = ownedBy(body);
  const given = [...readIn(body)].filter((each) => !own.has(each));
  const arrays = given.filter(({ isArray }) => isArray);
  const numbers = given.filter(({ isArray }) => !isArray);
  const statusLength = all.filter(mayFail).reduce((most, { args }) => Math.max(most, args.length, 1), 0);
  const real = settings.isSingle ? f32 : f64;
  const source = (isExact: boolean): string => {
    const lowering = new DeviceLowering(settings, spaces, body, isExact);
    const params = [...lowering.partsOf([...arrays, ...numbers]), ...(statusLength > 0 ? [lowering.status] : [])];
    return printOpenCL({ name: "kernel", params, results: [], body: lowering.lowered(body) });
  };
  const shared = all.filter(({ op, to }) => op === "allocate" && spaces.get(to[0]) === "local");
  const sizeOf = (array: Var): number => Math.min(bytesOf(array.type as Element), settings.isSingle ? 4 : 8);
  return {
    source,
    arrays,
    numbers: numbers.map((each) => [typeFor(each, 1, real), results.push(each)]),
    statusLength,
    sharedBytes: shared.reduce((sum, { to, args }) => sum + Number(args[0]) * sizeOf(to[0]), 0),
    hasFloatIndex: all.some(({ op, args }) => op === "check" && !isExact(rangeOf(args[0]))),
    hasAtomicDoubles: all.some(({ role, args }) => role === "atomic" && sizeOf(args[0] as Var) === 8),
  };
}

/** The prologue's first result says whether `fast` may run. If not, `checked` must. */
export function compileForDevice(
  program: Program,
  settings: DeviceSettings,
): { prologue: Routine; fast: DeviceKernel; checked: DeviceKernel } {
  const [entry] = program.routines;
  const at = entry.body.findIndex(({ role }) => role === "grid");
  const [before, nest] = [entry.body.slice(0, at), entry.body[at]];
  const views = before.filter(({ to }) => to[0]?.isArray);
  const version = versionOf(nest, true) as NonNullable<ReturnType<typeof versionOf>>;
  inferRanges([...version.guard, version.fast]);
  dropProvedChecks([version.fast]);
  if (nest.report) nest.report.hoistedChecks = version.hoisted;
  const results: Atom[] = [version.holds];
  const [fast, checked] = [version.fast, nest].map((loop) => kernelOf(program, settings, [...views, loop], results));
  const body = withoutDeadCode([...before, ...version.guard], new Set(results.filter(isVar)));
  return { prologue: { ...entry, body, results }, fast, checked };
}
