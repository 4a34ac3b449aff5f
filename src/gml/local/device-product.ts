/** The dense product on a device. It takes `apgas/gpu` by type alone, so a program without a device never loads that. */
import { summaryOf } from "../../common/checks.js";
import type { Block, Device, DeviceArray } from "../../gpu/index.js";
import type { Dense } from "./storage/dense.js";

/** The side of a tile of C, the depth of a slice of A and B, and the threads of a block. The kernel has them written out. */
const [TILE, DEPTH, THREADS] = [64, 16, 128];

export function checkDevice(device: unknown): Device {
  if (typeof (device as Device | undefined)?.launch === "function") return device as Device;
  throw new TypeError(`device must come from devices() or hostDevice() of apgas/gpu, but it is ${summaryOf(device)}`);
}

/**
 * A block makes one tile of C from slices of A and B, which its threads load together. Each thread makes 8 by 4 of its
 * cells, so a number that is read from shared memory serves several products. All are by columns, in whole tiles.
 */
function productOfTiles(
  block: Block,
  a: DeviceArray,
  b: DeviceArray,
  c: DeviceArray,
  rows: number,
  inner: number,
): void {
  const left = new Float64Array(64 * 16);
  const right = new Float64Array(16 * 64);
  const sums = block.perThread(Float64Array, 32);
  const top = 64 * (block.id % (rows / 64));
  const first = 64 * Math.floor(block.id / (rows / 64));
  for (let step = 0; step < inner; step += 16) {
    block.threads((t) => {
      for (let i = 0; i < 8; i++) left[8 * t + i] = a[top + 8 * (t & 7) + i + (step + (t >> 3)) * rows];
      for (let m = 0; m < 8; m++) right[8 * t + m] = b[step + 8 * (t & 1) + m + (first + (t >> 1)) * inner];
    });
    block.threads((t) => {
      const own = new Float64Array(32);
      for (let m = 0; m < 16; m++)
        for (let j = 0; j < 4; j++)
          for (let i = 0; i < 8; i++)
            own[i + 8 * j] += left[8 * (t & 7) + i + 64 * m] * right[m + 64 * (t >> 3) + 16 * j];
      for (let p = 0; p < 32; p++) sums()[p] += own[p];
    });
  }
  block.threads((t) => {
    for (let j = 0; j < 4; j++)
      for (let i = 0; i < 8; i++) c[top + 8 * (t & 7) + i + (first + 4 * (t >> 3) + j) * rows] = sums()[i + 8 * j];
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

const roundUp = (size: number, unit: number): number => unit * Math.ceil(size / unit);

export async function multiplyOnDevice(device: Device, a: Dense, b: Dense): Promise<Dense> {
  const [rows, inner, cols] = [roundUp(a.rows, TILE), roundUp(a.cols, DEPTH), roundUp(b.cols, TILE)];
  const arrays = await Promise.all([
    device.array(resized(a, rows, inner)),
    device.array(resized(b, inner, cols)),
    device.array(Float64Array, rows * cols),
  ]);
  try {
    await device.launch({ blocks: (rows * cols) / TILE ** 2, threads: THREADS }, productOfTiles, {
      args: [...arrays, rows, inner],
    });
    return { rows: a.rows, cols: b.cols, data: resized({ rows, cols, data: await arrays[2].read() }, a.rows, b.cols) };
  } finally {
    for (const array of arrays) array.dispose();
  }
}
