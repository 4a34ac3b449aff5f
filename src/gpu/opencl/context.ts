/**
 * One device's buffers, programs and queues. Kernels have one queue and copies another, so the two overlap. A command waits
 * for the latest one that used any of its buffers, so each buffer sees its commands in the order of the calls.
 */
import { Worker } from "node:worker_threads";
import { dump } from "../../common/generated.js";
import { OPENCL_KERNEL } from "../../compiler/c/opencl.js";
import {
  type Api,
  asNumber,
  asText,
  CL,
  DeviceError,
  ERRORS,
  type Handle,
  handles,
  infoOf,
  nameOfError,
  text,
} from "./api.js";

export interface Command {
  readonly queue: Queue;
  readonly event: bigint;
  isDone: boolean;
  /** The host's memory that the driver uses until then. */
  held: unknown;
  settle(error?: Error): void;
}

export interface DeviceBuffer {
  readonly handle: Handle;
  latest?: Command;
}

interface Queue {
  readonly handle: Handle;
  readonly pending: Command[];
  /** The event that is being waited for. */
  readonly awaited: BigUint64Array;
}

/** Enqueues a command. The last three arguments are those that every `clEnqueue…` function ends with. */
export type Enqueue = (queue: Handle, count: number, waits: BigUint64Array | null, event: BigUint64Array) => number;

export interface BuiltKernel {
  readonly handle: Handle;
  readonly mostThreads: number;
  /** The arguments that the driver has. */
  readonly given: unknown[];
}

const OUT_OF_MEMORY: readonly number[] = [ERRORS.MEM_OBJECT_ALLOCATION_FAILURE, ERRORS.OUT_OF_HOST_MEMORY];
const LOST: readonly number[] = [ERRORS.DEVICE_NOT_AVAILABLE, ERRORS.INVALID_COMMAND_QUEUE, ERRORS.INVALID_CONTEXT];

let builder: Worker | undefined;
let building: Promise<unknown> = Promise.resolve();

function buildOffThread(program: Handle, device: Handle): Promise<number> {
  const built = building.then(async () => {
    builder ??= new Worker(new URL("./builder.js", import.meta.url), { execArgv: [] });
    const thread = builder;
    thread.ref();
    try {
      return await new Promise<number>((resolve, reject) => {
        thread.once("message", resolve).once("error", reject).postMessage([program, device]);
      });
    } catch (error) {
      builder = undefined;
      throw error;
    } finally {
      thread.removeAllListeners("error").unref();
    }
  });
  building = built.catch(() => {});
  return built;
}

export class Context {
  private readonly handle: Handle;
  private readonly queues: Record<"kernels" | "copies", Queue>;
  private readonly kernels = new Map<string, Promise<BuiltKernel>>();
  private readonly code = new Int32Array(1);
  private readonly event = new BigUint64Array(1);
  private lost: DeviceError | undefined;
  /** Set while some command has yet to be enqueued, because it or an earlier one waits for a build. */
  private backlog: Promise<unknown> | undefined;

  constructor(
    readonly api: Api,
    platform: Handle,
    private readonly device: Handle,
    private readonly name: string,
  ) {
    const properties = handles(CL.CONTEXT_PLATFORM, platform, 0);
    this.handle = this.made(api.clCreateContext(properties, 1, handles(device), null, null, this.code), "open");
    const queue = (): Queue => ({
      handle: this.made(api.clCreateCommandQueue(this.handle, device, 0, this.code), "open"),
      pending: [],
      awaited: new BigUint64Array(1),
    });
    this.queues = { kernels: queue(), copies: queue() };
  }

  private lose(code: number): DeviceError {
    const advice = "Its arrays are gone. A driver may reset a card whose kernel runs for too long.";
    this.lost ??= new DeviceError(`The device ${this.name} has been lost (${nameOfError(code)}). ${advice}`, "lost");
    return this.lost;
  }

  check(code: number, action: string): void {
    if (code === CL.SUCCESS) return;
    if (LOST.includes(code)) throw this.lose(code);
    const isMemory = OUT_OF_MEMORY.includes(code);
    const problem = isMemory ? "has too little memory to" : "could not";
    throw new DeviceError(
      `The device ${this.name} ${problem} ${action} (${nameOfError(code)})`,
      isMemory ? "memory" : "driver",
    );
  }

  private made(handle: Handle, action: string): Handle {
    this.check(this.code[0], action);
    return handle;
  }

  /** With `values`, it holds a copy of them at once. */
  buffer(bytes: number, values?: ArrayBufferView, flags: number = CL.MEM_READ_WRITE): DeviceBuffer {
    if (this.lost) throw this.lost;
    // OpenCL has no empty buffer.
    const source = bytes > 0 && values ? values : null;
    const handle = this.api.clCreateBuffer(
      this.handle,
      flags | (source ? CL.MEM_COPY_HOST_PTR : 0),
      Math.max(bytes, 1),
      source,
      this.code,
    );
    return { handle: this.made(handle, `hold ${bytes} more bytes`) };
  }

  /** The driver keeps a buffer until the commands that use it have ended. */
  release({ handle }: DeviceBuffer): void {
    this.inOrder(() => this.api.clReleaseMemObject(handle));
  }

  /** Does something once all that was asked for before has been enqueued, and `needed` is there. That is mostly at once. */
  inOrder<T>(action: () => T, needed?: Promise<unknown>): T | Promise<Awaited<T>> {
    if (!this.backlog && !needed) return action();
    const begun = Promise.allSettled([this.backlog, needed])
      .then(() => needed)
      .then(() => ({ result: action() }));
    const backlog = begun
      .catch(() => {})
      .then(() => {
        if (this.backlog === backlog) this.backlog = undefined;
      });
    this.backlog = backlog;
    return begun.then(({ result }) => result) as Promise<Awaited<T>>;
  }

  /** Resolves when the command has ended. */
  enqueue(
    kind: "kernels" | "copies",
    buffers: readonly DeviceBuffer[],
    action: string,
    enqueue: Enqueue,
    held?: unknown,
  ): Promise<void> {
    if (this.lost) throw this.lost;
    const queue = this.queues[kind];
    const waits: bigint[] = [];
    for (const { latest } of buffers) if (latest && !latest.isDone && latest.queue !== queue) waits.push(latest.event);
    this.check(
      enqueue(queue.handle, waits.length, waits.length > 0 ? BigUint64Array.from(waits) : null, this.event),
      action,
    );
    this.api.clFlush(queue.handle);
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => (error ? reject(error) : resolve());
      const command: Command = { queue, event: this.event[0], isDone: false, held, settle };
      for (const buffer of buffers) buffer.latest = command;
      if (queue.pending.push(command) === 1) this.watch(queue);
    });
  }

  /** A thread of Node's waits for the queue's latest command, and so for all before it. */
  private watch(queue: Queue): void {
    const { api } = this;
    const count = queue.pending.length;
    queue.awaited[0] = queue.pending[count - 1].event;
    api.clWaitForEvents.async(1, queue.awaited, (_: unknown, code: number) => {
      for (const command of queue.pending.splice(0, count)) {
        const asked = api.clGetEventInfo(command.event, CL.EVENT_COMMAND_EXECUTION_STATUS, 4, this.code, null);
        const status = asked === CL.SUCCESS ? this.code[0] : asked;
        Object.assign(command, { isDone: true, held: undefined });
        api.clReleaseEvent(command.event);
        command.settle(status === CL.SUCCESS && !this.lost ? undefined : this.lose(status < 0 ? status : code));
      }
      if (queue.pending.length > 0) this.watch(queue);
    });
  }

  /** Each source is built once. */
  build(source: string): Promise<BuiltKernel> {
    if (!this.kernels.has(source)) this.kernels.set(source, this.compile(source));
    return this.kernels.get(source) as Promise<BuiltKernel>;
  }

  private async compile(source: string): Promise<BuiltKernel> {
    const { api, device } = this;
    dump("jit", "cl", source);
    const program = this.made(
      api.clCreateProgramWithSource(this.handle, 1, [source], null, this.code),
      "take a kernel",
    );
    try {
      const code = await buildOffThread(program, device);
      if (code !== CL.SUCCESS) {
        const log = asText(
          infoOf((...rest) => api.clGetProgramBuildInfo(program, device, CL.PROGRAM_BUILD_LOG, ...rest)),
        );
        const problem = `The driver of ${this.name} could not build a kernel (${nameOfError(code)})`;
        throw new DeviceError(`${problem}. APGAS_DUMP=DIR shows its source.\n${log.slice(0, 2000)}`, "build");
      }
      const handle = this.made(api.clCreateKernel(program, text(OPENCL_KERNEL), this.code), "make a kernel");
      return {
        handle,
        given: [],
        mostThreads: asNumber(
          infoOf((...rest) => api.clGetKernelWorkGroupInfo(handle, device, CL.KERNEL_WORK_GROUP_SIZE, ...rest)),
        ),
      };
    } finally {
      api.clReleaseProgram(program);
    }
  }
}
