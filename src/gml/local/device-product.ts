/** The dense product on a device. It takes `apgas/gpu` by type alone, so a program without a device never loads that. */
import { summaryOf } from "../../common/checks.js";
import type { Block, Device, DeviceArray } from "../../gpu/index.js";
import type { Dense } from "./storage/dense.js";

const TILE = 16;

export function checkDevice(device: unknown): Device {
  if (typeof (device as Device | undefined)?.launch === "function") return device as Device;
  throw new TypeError(`device must come from devices() or hostDevice() of apgas/gpu, but it is ${summaryOf(device)}`);
}

/** A block makes one tile of C from tiles of A and B, which its threads load together. All are by columns, in whole tiles. */
function productOfTiles(
  block: Block,
  a: DeviceArray,
  b: DeviceArray,
  c: DeviceArray,
  rows: number,
  inner: number,
): void {
  const left = new Float64Array(256);
  const right = new Float64Array(256);
  const sum = block.perThread(Float64Array);
  const top = 16 * (block.id % (rows / 16));
  const first = 16 * Math.floor(block.id / (rows / 16));
  for (let step = 0; step < inner; step += 16) {
    block.threads((t) => {
      left[t] = a[top + (t & 15) + (step + (t >> 4)) * rows];
      right[t] = b[step + (t & 15) + (first + (t >> 4)) * inner];
    });
    block.threads((t) => {
      let part = sum()[0];
      for (let m = 0; m < 16; m++) part += left[(t & 15) + 16 * m] * right[m + 16 * (t >> 4)];
      sum()[0] = part;
    });
  }
  block.threads((t) => {
    c[top + (t & 15) + (first + (t >> 4)) * rows] = sum()[0];
  });
}

/** The cells in a matrix of another shape, cut off or padded with zeros. */
function resized({ rows: oldRows, cols: oldCols, data }: Dense, rows: number, cols: number): Float64Array {
  if (rows === oldRows && cols === oldCols) return data;
  const cells = new Float64Array(rows * cols);
  for (let j = 0; j < Math.min(cols, oldCols); j++)
    cells.set(data.subarray(j * oldRows, j * oldRows + Math.min(rows, oldRows)), j * rows);
  return cells;
}

export async function multiplyOnDevice(device: Device, a: Dense, b: Dense): Promise<Dense> {
  const [rows, inner, cols] = [a.rows, a.cols, b.cols].map((size) => TILE * Math.ceil(size / TILE));
  const arrays = await Promise.all([
    device.array(resized(a, rows, inner)),
    device.array(resized(b, inner, cols)),
    device.array(Float64Array, rows * cols),
  ]);
  try {
    await device.launch({ blocks: (rows * cols) / TILE ** 2, threads: TILE ** 2 }, productOfTiles, {
      args: [...arrays, rows, inner],
    });
    return { rows: a.rows, cols: b.cols, data: resized({ rows, cols, data: await arrays[2].read() }, a.rows, b.cols) };
  } finally {
    for (const array of arrays) array.dispose();
  }
}
