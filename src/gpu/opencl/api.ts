/** OpenCL 1.2's functions, through koffi. A test compares every name, number and signature here with Khronos's `cl.h`. */
import { loadKoffi } from "../../common/koffi.js";

export const CL = {
  ...{ SUCCESS: 0, DEVICE_TYPE_CPU: 2, DEVICE_TYPE_GPU: 4, DEVICE_TYPE_ALL: 0xffffffff },
  ...{ DEVICE_TYPE: 0x1000, DEVICE_MAX_COMPUTE_UNITS: 0x1002, DEVICE_MAX_WORK_GROUP_SIZE: 0x1004 },
  ...{ DEVICE_MAX_WORK_ITEM_SIZES: 0x1005, DEVICE_MAX_MEM_ALLOC_SIZE: 0x1010, DEVICE_MAX_PARAMETER_SIZE: 0x1017 },
  ...{ DEVICE_GLOBAL_MEM_SIZE: 0x101f, DEVICE_MAX_CONSTANT_BUFFER_SIZE: 0x1020, DEVICE_MAX_CONSTANT_ARGS: 0x1021 },
  ...{ DEVICE_LOCAL_MEM_SIZE: 0x1023, DEVICE_AVAILABLE: 0x1027, DEVICE_COMPILER_AVAILABLE: 0x1028 },
  ...{ DEVICE_NAME: 0x102b, DEVICE_VERSION: 0x102f, DEVICE_EXTENSIONS: 0x1030, CONTEXT_PLATFORM: 0x1084 },
  ...{ MEM_READ_WRITE: 1, MEM_READ_ONLY: 4, MEM_COPY_HOST_PTR: 32, PROGRAM_BUILD_LOG: 0x1183 },
  ...{
    KERNEL_WORK_GROUP_SIZE: 0x11b0,
    EVENT_COMMAND_EXECUTION_STATUS: 0x11d3,
    DEVICE_NATIVE_VECTOR_WIDTH_DOUBLE: 0x103b,
  },
} as const;

/** The errors that the functions below can give. */
export const ERRORS = {
  ...{ DEVICE_NOT_FOUND: -1, DEVICE_NOT_AVAILABLE: -2, COMPILER_NOT_AVAILABLE: -3, MEM_OBJECT_ALLOCATION_FAILURE: -4 },
  ...{
    OUT_OF_RESOURCES: -5,
    OUT_OF_HOST_MEMORY: -6,
    BUILD_PROGRAM_FAILURE: -11,
    EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST: -14,
  },
  ...{
    INVALID_VALUE: -30,
    INVALID_PLATFORM: -32,
    INVALID_DEVICE: -33,
    INVALID_CONTEXT: -34,
    INVALID_COMMAND_QUEUE: -36,
  },
  ...{
    INVALID_MEM_OBJECT: -38,
    INVALID_BUILD_OPTIONS: -43,
    INVALID_PROGRAM_EXECUTABLE: -45,
    INVALID_KERNEL_NAME: -46,
    INVALID_KERNEL: -48,
  },
  ...{ INVALID_ARG_SIZE: -51, INVALID_KERNEL_ARGS: -52, INVALID_WORK_GROUP_SIZE: -54, INVALID_WORK_ITEM_SIZE: -55 },
  ...{ INVALID_EVENT_WAIT_LIST: -57, INVALID_EVENT: -58, INVALID_OPERATION: -59, INVALID_BUFFER_SIZE: -61 },
  INVALID_GLOBAL_WORK_SIZE: -63,
} as const;

/** The result, and then the parameters: a `h`andle, a `p`ointer, an `i`nt, a `u`nsigned, a `l`ong bit field, a si`z`e or `s`trings. */
export const SIGNATURES = {
  ...{ clGetPlatformIDs: "i upp", clGetDeviceIDs: "i hlupp", clGetDeviceInfo: "i huzpp" },
  ...{ clCreateContext: "h pupppp", clCreateCommandQueue: "h hhlp", clFlush: "i h" },
  ...{ clCreateBuffer: "h hlzpp", clReleaseMemObject: "i h", clEnqueueFillBuffer: "i hhpzzzupp" },
  ...{ clEnqueueReadBuffer: "i hhuzzpupp", clEnqueueWriteBuffer: "i hhuzzpupp", clEnqueueCopyBuffer: "i hhhzzzupp" },
  ...{ clCreateProgramWithSource: "h huspp", clBuildProgram: "i hupppp", clGetProgramBuildInfo: "i hhuzpp" },
  ...{
    clReleaseProgram: "i h",
    clCreateKernel: "h hpp",
    clGetKernelWorkGroupInfo: "i hhuzpp",
    clSetKernelArg: "i huzp",
  },
  ...{
    clEnqueueNDRangeKernel: "i hhupppupp",
    clWaitForEvents: "i up",
    clGetEventInfo: "i huzpp",
    clReleaseEvent: "i h",
  },
} as const;

const C_TYPES: Readonly<Record<string, string>> = {
  h: "uintptr_t",
  p: "void *",
  i: "int32_t",
  u: "uint32_t",
  l: "uint64_t",
  z: "size_t",
  s: "const char **",
};

/** koffi gives a bigint for an address past 2^53. */
export type Handle = number | bigint;

interface Foreign {
  (...args: unknown[]): number;
  /** Runs on another thread. The last argument hears the result. */
  async(...args: unknown[]): void;
}

export type Api = Record<keyof typeof SIGNATURES, Foreign>;

const LOADERS: Partial<Record<NodeJS.Platform, string[]>> = {
  win32: ["OpenCL.dll"],
  darwin: ["/System/Library/Frameworks/OpenCL.framework/OpenCL"],
};

/** koffi unloads a library that is no longer reachable. */
let loaded: { library: unknown; api: Api } | undefined;

/** @throws With the reason, if there is no OpenCL here. */
export function loadApi(): Api {
  if (loaded) return loaded.api;
  if (!process.arch.includes("64")) throw new Error("OpenCL is used only on 64-bit systems");
  const koffi = loadKoffi<{ load(file: string): { func(name: string, result: string, params: string[]): Foreign } }>();
  const named = process.env.APGAS_OPENCL?.trim();
  const files = named ? [named] : (LOADERS[process.platform] ?? ["libOpenCL.so.1", "libOpenCL.so"]);
  let problem = "";
  for (const file of files) {
    try {
      const library = koffi.load(file);
      const declare = (name: string, [result, , ...params]: string): Foreign =>
        library.func(
          name,
          C_TYPES[result],
          params.map((letter) => C_TYPES[letter]),
        );
      const api = Object.fromEntries(
        Object.entries(SIGNATURES).map(([name, signature]) => [name, declare(name, signature)]),
      );
      loaded = { library, api: api as Api };
      return loaded.api;
    } catch (error) {
      problem ||= (error as Error).message;
    }
  }
  throw new Error(`the OpenCL loader ${files[0]} did not load (${problem})`);
}

/** A device, its driver or its memory has failed. */
export class DeviceError extends Error {
  constructor(
    message: string,
    /** `"memory"` if there is too little, `"build"` if the driver refused a kernel, and `"lost"` if the device no longer works. */
    readonly reason: "memory" | "build" | "lost" | "driver",
  ) {
    super(message);
  }
}
DeviceError.prototype.name = "DeviceError";

export const nameOfError = (code: number): string =>
  `CL_${Object.entries(ERRORS).find(([, each]) => each === code)?.[0] ?? `ERROR ${code}`}`;

export const handles = (...list: Handle[]): BigUint64Array => BigUint64Array.from(list, BigInt);
export const text = (value: string): Buffer => Buffer.from(`${value}\0`);

/** What one of the `clGet…Info` functions gives. It is empty if the driver refuses. */
export function infoOf(ask: (size: number, value: Buffer | null, needed: BigUint64Array | null) => number): Buffer {
  const size = new BigUint64Array(1);
  if (ask(0, null, size) !== CL.SUCCESS) return Buffer.alloc(0);
  const value = Buffer.alloc(Number(size[0]));
  return ask(value.length, value, null) === CL.SUCCESS ? value : Buffer.alloc(0);
}

export const asText = (info: Buffer): string => info.toString().replaceAll("\0", "").trim();
export const asNumber = (info: Buffer, n = 0): number =>
  info.length >= 8 ? Number(info.readBigUInt64LE(8 * n)) : info.length >= 4 ? info.readUInt32LE() : 0;
