/**
 * The back end for devices. The program is a nest of `grid` loops. What lies before the nest, with the guard of its index
 * checks, runs on the host, and its results are the kernel's arguments. The guard chooses between two kernels.
 *
 * A processor's driver joins threads into vectors only where their code is straight. For other code, a thread of a
 * `foreach` there runs a stretch of indices in vectors itself.
 */
import { printOpenCL } from "../../compiler/c/opencl.js";
import * as k from "../../compiler/index.js";
import { f32, f64, index } from "../../compiler/index.js";
import { CompileError, shown } from "../errors.js";
import type { Program } from "../front/translate.js";
import {
  type Atom,
  bytesOf,
  copyOf,
  type Element,
  flatten,
  isLoop,
  isVar,
  ownedBy,
  type Routine,
  readIn,
  type Statement,
  statement,
  Var,
} from "../ir/ir.js";
import { isElementary } from "../ir/operators.js";
import { versionOf } from "../passes/hoist.js";
import { dropProvedChecks, inferRanges, isExact, rangeOf } from "../passes/ranges.js";
import { withoutDeadCode } from "../passes/simplify.js";
import { carriedBy, planVectors } from "../passes/vectorise.js";
import { typeFor } from "./operators.js";
import { DeviceLowering, type DeviceSettings, mayFail, VECTORS_EACH } from "./threads.js";

/** A kernel takes its arrays, then its numbers, then a table of the `further` ones if it has any, and then, if it can fail, the status. */
export interface DeviceKernel {
  /**
   * @param isExact Whether the grid has no threads beyond the loops' ends.
   * @param areApart Whether its arrays are all different.
   */
  source(isExact: boolean, areApart: boolean): string;
  /** How many indices of the last axis a thread runs. */
  readonly stretch: number;
  readonly arrays: readonly Var[];
  /** Each number's type, and its place among the prologue's results. */
  readonly numbers: readonly (readonly [type: k.Type, result: number])[];
  /** The same for those that a device might have no room for among the arguments. Each starts 8 bytes of the table. */
  readonly further: DeviceKernel["numbers"];
  /** How many values a failure may report after its number, each in 8 bytes. 0 if it cannot fail. */
  readonly statusLength: number;
  readonly sharedBytes: number;
  /** Whether some index is worked out in floats. */
  readonly hasFloatIndex: boolean;
  readonly hasAtomicDoubles: boolean;
}

/** Every device takes 128 arguments. What the host works out for a large kernel can be more numbers than that. */
const MOST_NUMBERS = 48;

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

/** Gives the innermost grid loop a plan for vectors, if it gains by one. Its passes are independent, so no two can meet. */
function vectorise(all: readonly Statement[], { lanes, threads, isSingle }: DeviceSettings): boolean {
  if (lanes === 1 || threads || isSingle || all.some(({ role }) => role === "atomic")) return false;
  const loop = all.findLast(({ role }) => role === "grid") as Statement;
  const isStraight = !flatten(loop.body as Statement[]).some(
    (each) => isLoop(each) || each.op === "if" || isElementary(each.op),
  );
  const plan = isStraight ? "the driver does it better" : planVectors(loop, false);
  if (typeof plan === "string" || plan.serial.length > 0) return false;
  loop.vector = { ...plan, hazards: [] };
  if (loop.report) Object.assign(loop.report, { isVectorised: true, reason: "" });
  return true;
}

function kernelOf(
  program: Program,
  settings: DeviceSettings,
  statements: readonly Statement[],
  results: Atom[],
): DeviceKernel {
  const live = withoutDeadCode(statements, new Set());
  const own = ownedBy(live);
  const given = [...readIn(live)].filter((each) => !own.has(each));
  const arrays = given.filter(({ isArray }) => isArray);
  const outer = given.filter(({ isArray }) => !isArray);
  // Operators look through a variable's definition to its operands. Those of an argument stay on the host, so it has none.
  const numbers = outer.map(({ type, name, range }) => Object.assign(new Var(type, name), { range, promised: range }));
  const renamed = new Map(outer.map((each, n) => [each, numbers[n]]));
  const body = copyOf(statement("block", [], [], { body: live }), renamed).body as Statement[];
  const all = flatten(body);
  const spaces = spacesOf(program, settings, body);
  const statusLength = all.filter(mayFail).reduce((most, { args }) => Math.max(most, args.length, 1), 0);
  const real = settings.isSingle ? f32 : f64;
  const source = (isExact: boolean, areApart: boolean): string => {
    const lowering = new DeviceLowering(settings, spaces, body, isExact);
    const table = k.variable(k.pointer("i64", "global"), "further");
    const fetched = lowering.partsOf(numbers.slice(MOST_NUMBERS)).map((to, n) => {
      const cell = k.pointerTo(to.type === index ? "i64" : (to.type.kind as k.Element), k.add(table, n));
      return to.set(k.convert(to.type, k.load(cell)));
    });
    const params = [
      ...lowering.partsOf([...arrays, ...numbers.slice(0, MOST_NUMBERS)]),
      ...(fetched.length > 0 ? [table] : []),
      ...(statusLength > 0 ? [lowering.status] : []),
    ];
    // With `restrict`, a compiler may move an access past a barrier or an atomic addition.
    const mayRestrict = areApart && !settings.threads && !all.some(({ role }) => role === "atomic");
    return printOpenCL({ name: "kernel", params, results: [], body: [fetched, lowering.lowered(body)] }, mayRestrict);
  };
  const shared = all.filter(({ op, to }) => op === "allocate" && spaces.get(to[0]) === "local");
  const sizeOf = (array: Var): number => Math.min(bytesOf(array.type as Element), settings.isSingle ? 4 : 8);
  const passed = outer.map((each) => [typeFor(each, 1, real), results.push(each)] as const);
  return {
    source,
    stretch: vectorise(all, settings) ? settings.lanes * VECTORS_EACH : 1,
    arrays,
    numbers: passed.slice(0, MOST_NUMBERS),
    further: passed.slice(MOST_NUMBERS),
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
