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

export interface Limits extends DeviceInfo {
  readonly largestArray: number;
  readonly constantBytes: number;
  readonly constantArgs: number;
  readonly parameterBytes: number;
  /** The most threads along each dimension of a block. */
  readonly sides: readonly number[];
  readonly hasAtomicDoubles: boolean;
}

export type OpenCLMemory = Memory & DeviceBuffer;

/** What a variant gives: the launch, once it knows its grid. */
export type Prepared = (job: Job) => Promise<void>;

const isOnDevice = (array: unknown): array is OpenCLMemory => !ArrayBuffer.isView(array);
const SLOT = 8;

/** The driver copies these during the call. Making a typed array for each would cost more than the call does. */
const CELLS = { f64: new Float64Array(1), f32: new Float32Array(1), i32: new Int32Array(1), i64: new BigInt64Array(1) };
const [WHOLE, BLOCK] = [new BigUint64Array(3), new BigUint64Array(3)];

/** The threads of a `foreach`'s block along each dimension. A block that divides the grid needs no test of its ends. */
function blockFor(sizes: readonly number[], { kind, sides, maxThreads }: Limits, most = maxThreads): number[] {
  let left = Math.min(most, kind === "cpu" ? 1024 : 256);
  return sizes.map((size, n) => {
    const room = Math.min(left, sides[n], size);
    let side = room;
    while (size % side !== 0) side--;
    if (side < size && side < Math.min(room, 32) && n === 0) side = room;
    left = Math.floor(left / side);
    return side;
  });
}

class Launcher {
  /** By whether the grid is exact. */
  private readonly built = new Map<boolean, BuiltKernel>();
  private readonly spareStatuses: DeviceBuffer[] = [];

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
    if (SLOT * (2 * arrays.length + kernel.numbers.length + 1) > parameterBytes)
      refuse(`its arguments take more than ${parameterBytes} bytes. Put some numbers in an array.`);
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
    this.checkFits(arrays, isSingle);
    const buffers = arrays.map((array) =>
      isOnDevice(array) ? array : context.buffer(array.byteLength, array, CL.MEM_READ_ONLY),
    );
    const values: Handle[] = [];
    for (const [n, { length }] of arrays.entries()) values.push(buffers[n].handle, length);
    for (const [, result] of kernel.numbers) values.push(frame[result]);
    const sizes = threads ? [shape[0] * threads] : shape.toReversed();
    const usual = threads ? [threads] : blockFor(sizes, limits);
    const isExact = sizes.every((size, n) => size % usual[n] === 0);
    const needed = this.built.has(isExact)
      ? undefined
      : context.build(kernel.source(isExact)).then((made) => this.built.set(isExact, made));
    const enqueue = (): Promise<void> => {
      const { handle, mostThreads } = this.built.get(isExact) as BuiltKernel;
      if (threads && threads > mostThreads)
        throw new RangeError(
          `A block of this kernel has at most ${mostThreads} threads on ${limits.name}, but ${threads} were asked for`,
        );
      // A kernel with many variables allows fewer threads than its device does.
      const block = [...usual];
      while (block.reduce((a, b) => a * b) > mostThreads) {
        const n = block.findLastIndex((side) => side > 1);
        do block[n]--;
        while (sizes[n] % block[n] !== 0 && isExact);
      }
      const whole = sizes.map((size, n) => Math.ceil(size / block[n]) * block[n]);
      return this.enqueue(handle, [whole, block], buffers, values, inputs, isSingle);
    };
    try {
      return context.inOrder(enqueue, needed);
    } finally {
      for (const [n, array] of arrays.entries()) if (!isOnDevice(array)) context.release(buffers[n]);
    }
  }

  private enqueue(
    handle: BuiltKernel["handle"],
    sizes: number[][],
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
    for (const [n, value] of values.entries()) {
      const kind = kernel.numbers[n - 2 * buffers.length]?.[0].kind;
      const cell = kind === "f64" || kind === "f32" || kind === "i32" ? CELLS[kind] : CELLS.i64;
      cell[0] = cell === CELLS.i64 ? BigInt(value) : value;
      context.check(api.clSetKernelArg(handle, n, cell.byteLength, cell), "take a kernel's argument");
    }
    for (const [n, size] of sizes[0].entries()) [WHOLE[n], BLOCK[n]] = [BigInt(size), BigInt(sizes[1][n])];
    const ran = context.enqueue("kernels", buffers, "start a kernel", (queue, ...rest) =>
      api.clEnqueueNDRangeKernel(queue, handle, sizes[0].length, null, WHOLE, BLOCK, ...rest),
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
  const { prologue, ...kernels } = compileForDevice(program, { fast, isSingle, threads, tables, lists });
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
  forgetSamples(program, new Explanation(program, "opencl", 1, []));
  const given = { k: program.constants, MISMATCH, frame, quick: quick.launcher, checked: checked.launcher };
  return generate("launch", text, { ...given, prologue: compileJavaScript(javaScriptOfProgram([prologue]), frame) });
}
