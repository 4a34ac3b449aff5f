/**
 * Runs `jit`'s functions on a place's GPUs and other OpenCL devices.
 *
 * @module apgas/gpu
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { atomicAdd } from "../jit/front/device.js";
import { DeviceArray } from "./array.js";
import { Device, devices, hostDevice } from "./device.js";
import { DeviceError } from "./opencl/api.js";

export type { Block, Extents, KernelOptions } from "./device.js";

export { atomicAdd, Device, DeviceArray, DeviceError, devices, hostDevice };

shareModule(import.meta.url, { atomicAdd, Device, DeviceArray, DeviceError, devices, hostDevice });
