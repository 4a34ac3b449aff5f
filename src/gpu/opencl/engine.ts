/** Finds the OpenCL devices, and keeps their arrays. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { collectGarbage } from "../../runtime/internal.js";
import { type Engine, type Job, type Memory, type NumberArray, type NumberArrayClass, Variants } from "../engine.js";
import { type Api, asNumber, asText, CL, DeviceError, type Handle, infoOf, loadApi } from "./api.js";
import { Context, type DeviceBuffer } from "./context.js";
import { type Limits, launcherOf, type OpenCLMemory, type Prepared } from "./launch.js";

const bytesOf = ({ Type }: Memory, count: number): number => count * Type.BYTES_PER_ELEMENT;

/** What is left to free when an array has become unreachable. */
interface Allocation extends DeviceBuffer {
  readonly bytes: number;
}

export class OpenCLEngine implements Engine {
  /** The bytes in its arrays. */
  used = 0;
  private opened: Context | undefined;
  private readonly unreachable = new FinalizationRegistry<Allocation>((allocation) => this.release(allocation));
  private readonly variants = new Variants(
    this,
    (memory) => memory,
    (program, job) => launcherOf(this.context, this.info, program, job),
  );

  constructor(
    readonly api: Api,
    readonly platform: Handle,
    readonly device: Handle,
    readonly info: Limits,
  ) {}

  get context(): Context {
    this.opened ??= new Context(this.api, this.platform, this.device, this.info.name);
    return this.opened;
  }

  /** The engine collects garbage by the size of its own heap, so arrays that nothing uses may be in the way. */
  async makeRoom(bytes: number): Promise<void> {
    for (let tries = 0; tries < 3 && this.used + bytes > this.info.memory; tries++) {
      collectGarbage();
      await nextTurn();
    }
  }

  allocate(Type: NumberArrayClass, length: number, values?: NumberArray): [Memory, Promise<void>?] {
    const { context, info } = this;
    const bytes = length * Type.BYTES_PER_ELEMENT;
    if (bytes > info.largestArray)
      throw new RangeError(
        `An array on ${info.name} has at most ${info.largestArray} bytes, but ${bytes} were asked for`,
      );
    if (this.used + bytes > info.memory)
      throw new DeviceError(
        `The device ${info.name} has too little memory for ${bytes} more bytes: ${this.used} of its ${info.memory} are in use`,
        "memory",
      );
    const { handle } = context.buffer(bytes);
    const memory: OpenCLMemory = { engine: this, Type, length, isFreed: false, handle };
    this.used += bytes;
    this.unreachable.register(memory, { handle, bytes }, memory);
    // An ordinary buffer of the same size, never touched, tells the garbage collector what has been taken.
    Buffer.allocUnsafeSlow(Math.min(bytes, 2 ** 28));
    const zero = new Uint8Array(Type.BYTES_PER_ELEMENT);
    const clear = (): Promise<void> =>
      this.copying([memory], length, (queue, ...rest) =>
        this.api.clEnqueueFillBuffer(queue, handle, zero, zero.length, 0, bytes, ...rest),
      );
    return [memory, values ? this.write(memory, 0, values) : clear()];
  }

  private release(allocation: Allocation): void {
    this.used -= allocation.bytes;
    this.context.release(allocation);
  }

  free(memory: Memory): void {
    this.unreachable.unregister(memory);
    this.release({ handle: (memory as OpenCLMemory).handle, bytes: bytesOf(memory, memory.length) });
  }

  private async copying(
    memories: Memory[],
    count: number,
    enqueue: Parameters<Context["enqueue"]>[3],
    held?: unknown,
  ): Promise<void> {
    const { context } = this;
    if (count > 0)
      await context.inOrder(() =>
        context.enqueue("copies", memories as OpenCLMemory[], "copy an array", enqueue, held),
      );
  }

  async read(memory: Memory, from: number, count: number): Promise<NumberArray> {
    const values = new memory.Type(count);
    const { handle } = memory as OpenCLMemory;
    await this.copying(
      [memory],
      count,
      (queue, ...rest) =>
        this.api.clEnqueueReadBuffer(queue, handle, 0, bytesOf(memory, from), values.byteLength, values, ...rest),
      values,
    );
    return values;
  }

  write(memory: Memory, to: number, values: NumberArray): Promise<void> {
    const { handle } = memory as OpenCLMemory;
    return this.copying(
      [memory],
      values.length,
      (queue, ...rest) =>
        this.api.clEnqueueWriteBuffer(queue, handle, 0, bytesOf(memory, to), values.byteLength, values, ...rest),
      values,
    );
  }

  async copy(source: Memory, from: number, target: Memory, to: number, count: number): Promise<void> {
    // OpenCL refuses a copy onto itself, so that goes by way of another array.
    if (source === target && Math.abs(from - to) < count) {
      const [spare, cleared] = this.allocate(source.Type, count);
      const steps = [cleared, this.copy(source, from, spare, 0, count), this.copy(spare, 0, target, to, count)];
      this.free(spare);
      await Promise.all(steps);
      return;
    }
    const [a, b] = [source, target] as OpenCLMemory[];
    const span = [from, to, count].map((each) => bytesOf(source, each));
    await this.copying([a, b], count, (queue, ...rest) =>
      this.api.clEnqueueCopyBuffer(queue, a.handle, b.handle, ...span, ...rest),
    );
  }

  run(job: Job): Promise<void> {
    return (this.variants.run(job) as Prepared)(job);
  }
}

/** Nothing for a device that is switched off, has no compiler, or is older than OpenCL 1.2. */
function limitsOf(api: Api, device: Handle): Limits | undefined {
  const info = (name: number): Buffer => infoOf((...rest) => api.clGetDeviceInfo(device, name, ...rest));
  const number = (name: number): number => asNumber(info(name));
  const version = Number.parseFloat(asText(info(CL.DEVICE_VERSION)).slice("OpenCL ".length));
  if (!number(CL.DEVICE_AVAILABLE) || !number(CL.DEVICE_COMPILER_AVAILABLE) || !(version >= 1.2)) return undefined;
  const extensions = asText(info(CL.DEVICE_EXTENSIONS)).split(" ");
  const type = number(CL.DEVICE_TYPE);
  const kind = type & CL.DEVICE_TYPE_GPU ? "gpu" : type & CL.DEVICE_TYPE_CPU ? "cpu" : "accelerator";
  const width = kind === "cpu" ? number(CL.DEVICE_NATIVE_VECTOR_WIDTH_DOUBLE) : 1;
  return {
    name: asText(info(CL.DEVICE_NAME)),
    kind,
    // Two of the processor's vectors at a time hide the latency of a long chain of operations.
    lanes: width < 2 ? 1 : width < 4 ? 4 : 8,
    memory: number(CL.DEVICE_GLOBAL_MEM_SIZE),
    precision: extensions.includes("cl_khr_fp64") ? "double" : "single",
    maxThreads: Math.min(number(CL.DEVICE_MAX_WORK_GROUP_SIZE), number(CL.DEVICE_MAX_WORK_ITEM_SIZES)),
    sharedMemory: number(CL.DEVICE_LOCAL_MEM_SIZE),
    computeUnits: number(CL.DEVICE_MAX_COMPUTE_UNITS),
    largestArray: number(CL.DEVICE_MAX_MEM_ALLOC_SIZE),
    constantBytes: number(CL.DEVICE_MAX_CONSTANT_BUFFER_SIZE),
    constantArgs: number(CL.DEVICE_MAX_CONSTANT_ARGS),
    parameterBytes: number(CL.DEVICE_MAX_PARAMETER_SIZE),
    sides: [0, 1, 2].map((n) => asNumber(info(CL.DEVICE_MAX_WORK_ITEM_SIZES), n)),
    hasAtomicDoubles: extensions.includes("cl_khr_int64_base_atomics"),
  };
}

function listed(ask: (most: number, found: BigUint64Array | null, count: Uint32Array | null) => number): bigint[] {
  const count = new Uint32Array(1);
  if (ask(0, null, count) !== CL.SUCCESS || count[0] === 0) return [];
  const found = new BigUint64Array(count[0]);
  return ask(found.length, found, null) === CL.SUCCESS ? [...found] : [];
}

/** @throws With the reason, if OpenCL cannot be loaded. */
export function findEngines(): OpenCLEngine[] {
  const api = loadApi();
  return listed(api.clGetPlatformIDs).flatMap((platform) =>
    listed((...rest) => api.clGetDeviceIDs(platform, CL.DEVICE_TYPE_ALL, ...rest)).flatMap((device) => {
      const limits = limitsOf(api, device);
      return limits ? new OpenCLEngine(api, platform, device, limits) : [];
    }),
  );
}
