/** Turns a translated job into the function that reads its inputs, chooses its kernel, and enqueues it. */
import { generate } from "../../common/generated.js";
import { compileJavaScript, javaScriptOfProgram } from "../../jit/back/javascript.js";
import { compileForDevice, type DeviceKernel } from "../../jit/back/opencl.js";
import { Explanation } from "../../jit/explanation.js";
import type { Program } from "../../jit/front/translate.js";
import type { Var } from "../../jit/ir/ir.js";
import { type Bound, forgetSamples, inputsCode, MISMATCH, raise, readingCode } from "../../jit/variant.js";
import { type DeviceInfo, type Job, type Memory, type NumberArray, tablesOf } from "../engine.js";
import { CL, DeviceError, type Handle } from "./api.js";
import type { BuiltKernel, Context, DeviceBuffer } from "./context.js";
import { Grid, type Sizes } from "./grid.js";

export interface Limits extends DeviceInfo {
  readonly largestArray: number;
  readonly constantBytes: number;
  readonly constantArgs: number;
  readonly parameterBytes: number;
  /** The most threads along each dimension of a block. */
  readonly sides: readonly number[];
  readonly hasAtomicDoubles: boolean;
  /** The doubles in the vectors that suit a thread. A GPU's threads are its lanes, so for it this is 1. */
  readonly lanes: number;
}

export type OpenCLMemory = Memory & DeviceBuffer;

/** What a variant gives: the launch, once it knows its grid. */
export type Prepared = (job: Job) => Promise<void>;

const isOnDevice = (array: unknown): array is OpenCLMemory => !ArrayBuffer.isView(array);
const SLOT = 8;

/** The driver copies these during the call. Making a typed array for each would cost more than the call does. */
const CELLS = { f64: new Float64Array(1), f32: new Float32Array(1), i32: new Int32Array(1), i64: new BigInt64Array(1) };

function cellWith(kind: string | undefined, value: Handle): ArrayBufferView {
  const cell = kind === "f64" || kind === "f32" || kind === "i32" ? CELLS[kind] : CELLS.i64;
  cell[0] = cell === CELLS.i64 ? BigInt(value) : value;
  return cell;
}

class Launcher {
  /** By whether the grid is exact, and whether the arrays are all different. */
  private readonly built = new Map<number, BuiltKernel>();
  private readonly spareStatuses: DeviceBuffer[] = [];
  /** That of the latest launch. */
  private grid: Grid | undefined;

  constructor(
    private readonly context: Context,
    private readonly limits: Limits,
    private readonly kernel: DeviceKernel,
    private readonly failures: Program["failures"],
  ) {}

  private checkFits(arrays: readonly (OpenCLMemory | NumberArray)[], isSingle: boolean): void {
    const { name, constantBytes, constantArgs, sharedMemory, parameterBytes, hasAtomicDoubles, precision } =
      this.limits;
    const { kernel } = this;
    const refuse = (problem: string): never => {
      throw new RangeError(`A kernel does not fit ${name}: ${problem}`);
    };
    const tables = arrays.filter((array) => !isOnDevice(array)) as NumberArray[];
    const bytes = tables.reduce((sum, table) => sum + table.byteLength, 0);
    if (bytes > Math.min(constantBytes, 2 ** 16) || tables.length > constantArgs)
      refuse(
        `it captures ${tables.length} of the host's arrays, with ${bytes} bytes, and constant memory takes ${constantArgs} with ${Math.min(constantBytes, 2 ** 16)}. Make them with device.array.`,
      );
    if (precision === "single" && tables.some((table) => table instanceof Float64Array))
      refuse("it captures a Float64Array, and the device has no doubles.");
    if (kernel.sharedBytes > sharedMemory)
      refuse(`its shared arrays take ${kernel.sharedBytes} bytes, and a block has ${sharedMemory}.`);
    if (SLOT * (2 * arrays.length + kernel.numbers.length + 2) > parameterBytes)
      refuse(`its arguments take more than ${parameterBytes} bytes. Keep several arrays in one.`);
    if (kernel.hasAtomicDoubles && !hasAtomicDoubles) refuse("the device cannot add doubles atomically.");
    if (isSingle && kernel.hasFloatIndex && arrays.some(({ length }) => length > 2 ** 24))
      refuse(
        "it works out an index in single precision, which cannot reach past 2^24. Write the index's parts as `n | 0`.",
      );
  }

  /** Takes the values of the arguments now, though the kernel may have to be built first. */
  launch(
    { shape, threads, isSingle }: Job,
    arrays: readonly (OpenCLMemory | NumberArray)[],
    frame: Float64Array,
    inputs: readonly unknown[],
  ): Promise<void> {
    const { context, kernel, limits } = this;
    if (!this.grid || isSingle || !arrays.every(isOnDevice)) this.checkFits(arrays, isSingle);
    const buffers = arrays.map((array) =>
      isOnDevice(array) ? array : context.buffer(array.byteLength, array, CL.MEM_READ_ONLY),
    );
    const values: Handle[] = [];
    for (const [n, { length }] of arrays.entries()) values.push(buffers[n].handle, length);
    for (const [, result] of kernel.numbers) values.push(frame[result]);
    const further = kernel.further.length > 0 ? this.tableOf(frame) : undefined;
    if (further) values.push(further.handle);
    const grid = this.gridFor(shape, threads);
    const areApart = buffers.every((buffer, n) => buffers.indexOf(buffer) === n);
    const version = Number(grid.isExact) + 2 * Number(areApart);
    const needed = this.built.has(version)
      ? undefined
      : context.build(kernel.source(grid.isExact, areApart)).then((made) => this.built.set(version, made));
    const enqueue = (): Promise<void> => {
      const built = this.built.get(version) as BuiltKernel;
      if (threads && threads > built.mostThreads)
        throw new RangeError(
          `A block of this kernel has at most ${built.mostThreads} threads on ${limits.name}, but ${threads} were asked for`,
        );
      return this.enqueue(built, grid.within(built.mostThreads), buffers, values, inputs, isSingle);
    };
    try {
      return context.inOrder(enqueue, needed);
    } finally {
      for (const [n, array] of arrays.entries()) if (!isOnDevice(array)) context.release(buffers[n]);
      if (further) context.release(further);
    }
  }

  private gridFor(shape: readonly number[], threads?: number): Grid {
    if (!this.grid?.shape.every((size, n) => size === shape[n]))
      this.grid = new Grid(shape, threads, this.kernel.stretch, this.limits);
    return this.grid as Grid;
  }

  private tableOf(frame: Float64Array): DeviceBuffer {
    const { further } = this.kernel;
    const table = new Uint8Array(SLOT * further.length);
    for (const [n, [{ kind }, result]] of further.entries())
      table.set(new Uint8Array(cellWith(kind, frame[result]).buffer), SLOT * n);
    return this.context.buffer(table.length, table, CL.MEM_READ_ONLY);
  }

  private enqueue(
    { handle, given }: BuiltKernel,
    [whole, block]: Sizes,
    buffers: DeviceBuffer[],
    values: Handle[],
    inputs: readonly unknown[],
    isSingle: boolean,
  ): Promise<void> {
    const { context, kernel } = this;
    const { api } = context;
    const report = kernel.statusLength > 0 ? new Int32Array(2 * (kernel.statusLength + 1)) : undefined;
    const status = report && (this.spareStatuses.pop() ?? context.buffer(report.byteLength, report));
    if (status) values.push(status.handle);
    for (let n = 0; n < values.length; n++) {
      const isLength = n < 2 * buffers.length && n % 2 === 1;
      const kind = isLength
        ? "i64"
        : n < 2 * buffers.length
          ? undefined
          : kernel.numbers[n - 2 * buffers.length]?.[0].kind;
      // A kernel keeps its arguments. A buffer is always given anew, since a new one may have the handle of an old one.
      if (kind && Object.is(given[n], values[n])) continue;
      const cell = cellWith(kind, values[n]);
      context.check(api.clSetKernelArg(handle, n, cell.byteLength, cell), "take a kernel's argument");
      given[n] = values[n];
    }
    const ran = context.enqueue("kernels", buffers, "start a kernel", (queue, ...rest) =>
      api.clEnqueueNDRangeKernel(queue, handle, whole.length, null, whole, block, ...rest),
    );
    if (!status) return ran;
    const read = context.enqueue(
      "kernels",
      [],
      "report on a kernel",
      (queue, ...rest) => api.clEnqueueReadBuffer(queue, status.handle, 0, 0, report.byteLength, report, ...rest),
      report,
    );
    return Promise.all([ran, read]).then(() => {
      if (report[0] === 0 && this.spareStatuses.length < 64) return void this.spareStatuses.push(status);
      context.release(status);
      const reported = isSingle ? new Float32Array(report.buffer, SLOT) : new Float64Array(report.buffer, SLOT);
      if (report[0] !== 0) raise(this.failures[report[0] - 1], [...reported], inputs);
    });
  }
}

export function launcherOf(
  context: Context,
  limits: Limits,
  program: Program,
  { fast, isSingle, threads }: Job,
): Bound {
  if (limits.precision === "single" && !isSingle)
    throw new DeviceError(
      `The device ${limits.name} has no doubles. Ask for { precision: "single" }, or use another device.`,
      "driver",
    );
  const { tables, lists } = tablesOf(program);
  const { prologue, ...kernels } = compileForDevice(program, {
    fast,
    isSingle,
    threads,
    tables,
    lists,
    lanes: limits.lanes,
  });
  const frame = new Float64Array(prologue.results.length + 1);
  const nameOf = (variable: Var): string => `x${program.inputs.find((input) => input.variable === variable)?.id}`;
  const [quick, checked] = [kernels.fast, kernels.checked].map((kernel) => ({
    launcher: new Launcher(context, limits, kernel, program.failures),
    arrays: kernel.arrays.map((array) =>
      isSingle && lists.has(array) ? `Float32Array.from(${nameOf(array)})` : nameOf(array),
    ),
  }));
  const text = `return (fn, args, kept) => {
    ${readingCode(program)}
    prologue(${prologue.params.map(nameOf)});
    const inputs = ${inputsCode(program)};
    return (job) => frame[1] ? quick.launch(job, [${quick.arrays}], frame, inputs) : checked.launch(job, [${checked.arrays}], frame, inputs);
  };`;
  forgetSamples(program, new Explanation(program, "opencl", kernels.fast.stretch > 1 ? limits.lanes : 1, []));
  const given = { k: program.constants, MISMATCH, frame, quick: quick.launcher, checked: checked.launcher };
  return generate("launch", text, { ...given, prologue: compileJavaScript(javaScriptOfProgram([prologue]), frame) });
}
