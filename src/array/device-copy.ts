/** `asyncCopy` to or from an array on a device. It knows `apgas/gpu` by type alone, so that it need not load it. */
import type { DeviceArray } from "../gpu/index.js";
import type { NumberData } from "./storage/elements.js";

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element type
export type AnyDeviceArray = DeviceArray<any>;

export const isDeviceArray = (value: unknown): value is AnyDeviceArray =>
  Reflect.get(Object(value), Symbol.toStringTag) === "DeviceArray";

/** At the target's home. The nearest finish waits for the write, and gets its error. */
export function writeToDevice(target: AnyDeviceArray, to: number, values: NumberData): void {
  target.write(values, to);
}
