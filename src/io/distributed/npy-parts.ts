/** Each place reads or writes its own part of one `.npy` file. */
import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { truncate, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { resolve } from "node:path";
import { walk } from "../../array/space/runs.js";
import { shareModule } from "../../codec/index.js";
import { adviseHugePages } from "../../common/huge-pages.js";
import { DenseMatrix, GlobalOperand } from "../../gml/index.js";
import { here } from "../../runtime/index.js";
import { explained, reasonOf } from "../bytes.js";
import { FileError } from "../errors.js";
import { classOf, codeOf, STORAGE, type Values } from "../npy-values.js";
import { replaceFile } from "../replace.js";
import { type AnyDistributedArray, boxesOf, type Distributed, product } from "../tiles.js";
import { NpyAccess, type NpyLayout, type Window } from "./npy-window.js";

/** What the caller tells each place. */
interface Job {
  readonly mode: "read" | "write";
  /** What messages call the file. */
  readonly name: string;
  /** Absolute, since places may have other working folders. */
  readonly path: string;
  readonly layout: NpyLayout;
  /** For reading, what the caller found at that path. */
  readonly fingerprint?: string;
}

const SAMPLE_BYTES = 4096;

/** Tells a file from another of the same name, as a stale copy on a host's own disk is. It looks at three samples. */
function fingerprintOf(descriptor: number): string {
  const { size } = fstatSync(descriptor);
  const hash = createHash("sha256").update(`${size}`);
  const sample = Buffer.alloc(SAMPLE_BYTES);
  for (const at of [0, Math.floor(size / 2), Math.max(0, size - SAMPLE_BYTES)])
    hash.update(sample.subarray(0, readSync(descriptor, sample, 0, SAMPLE_BYTES, at)));
  return hash.digest("hex");
}

/** The window of a dense matrix whose first cell is (row, col). A file of rank 1 or 0 has no axis for the columns. */
function windowOf({ rows, cols, data }: DenseMatrix, row: number, col: number, rank: number): Window {
  const cut = (pair: number[]): number[] => pair.slice(0, rank);
  return {
    data,
    offset: 0,
    strides: cut([1, rows]),
    first: cut([row, col]),
    steps: cut([1, 1]),
    counts: cut([rows, cols]),
  };
}

async function transferBlocks(access: NpyAccess, matrix: GlobalOperand, { mode, layout }: Job): Promise<void> {
  if (mode === "write" && matrix.isDuplicated && matrix.group.indexOf(here()) > 0) return;
  const rank = layout.shape.length;
  for (const { bounds, block } of matrix.localBlocks()) {
    const { rowStart, colStart } = bounds;
    if (block instanceof DenseMatrix) {
      if (mode === "read") adviseHugePages(block.data);
      await access.transfer(windowOf(block, rowStart, colStart, rank));
      continue;
    }
    // Only writing meets sparse blocks. They are expanded a box at a time.
    for (const { start, end } of boxesOf([block.rows, block.cols], layout.fortranOrder)) {
      const cells = block.slice(start[0], end[0], start[1], end[1]).toDense();
      await access.transfer(windowOf(cells, rowStart + start[0], colStart + start[1], rank));
    }
  }
}

async function transferElements(access: NpyAccess, array: AnyDistributedArray, { mode }: Job): Promise<void> {
  const part = array.local();
  const { region } = part;
  if (region.isEmpty) return;
  const data = part.data as Values;
  if (mode === "read") adviseHugePages(data);
  const origin: number[] = array.region.bounds.map(([first]: number[]) => first);
  const fromOrigin = (point: number[]): number[] => point.map((index, axis) => index - origin[axis]);
  const axes: [first: number, last: number, step: number][] | undefined = region.axes;
  const strides = axes && stridesOf(part);
  if (axes && strides) {
    const first = axes.map(([index]) => index);
    const counts = axes.map(([index, last, step]) => Math.floor((last - index) / step) + 1);
    const steps = axes.map(([, , step]) => step);
    return access.transfer({ data, offset: part.offsetOf(...first), strides, first: fromOrigin(first), steps, counts });
  }
  // A part of any other form goes by its runs along the last axis.
  const last = origin.length - 1;
  const ones = origin.map(() => 1);
  const runs: [start: number[], count: number, step: number][] = [];
  walk(region, (point, count, step) => void runs.push([[...point], count, step]));
  for (const [start, count, step] of runs) {
    const values = new (classOf(data))(count);
    const point = [...start];
    const offsetOf = (k: number): number => {
      point[last] = start[last] + k * step;
      return part.offsetOf(...point);
    };
    if (mode === "write") for (let k = 0; k < count; k++) values[k] = data[offsetOf(k)];
    const box = { first: fromOrigin(start), steps: ones.with(last, step), counts: ones.with(last, count) };
    await access.transfer({ data: values, offset: 0, strides: ones, ...box });
    if (mode === "read") for (let k = 0; k < count; k++) data[offsetOf(k)] = values[k];
  }
}

/** A view of a part with an irregular form has no fixed strides, even if the view itself is regular. */
function stridesOf(part: { strides: number[] }): number[] | undefined {
  try {
    return part.strides;
  } catch {
    return undefined;
  }
}

/** One place's share. It returns its error, so that the caller goes on only when no place has the file open. */
async function transferPart(job: Job, object: Distributed): Promise<unknown> {
  const { mode, name, path, layout } = job;
  const place = `place ${here().id} on the host ${hostname()}`;
  const remedy = "Use a folder that all hosts share";
  let descriptor: number;
  try {
    descriptor = openSync(path, mode === "read" ? "r" : "r+");
  } catch (error) {
    const what = mode === "read" ? path : "the new file, which the caller has made in that folder";
    return new FileError(name, undefined, `${place} can't reach ${what}: ${reasonOf(error)}. ${remedy}`, {
      cause: error,
    });
  }
  try {
    try {
      if (mode === "read" && fingerprintOf(descriptor) !== job.fingerprint)
        return new FileError(name, undefined, `${place} finds another file at ${path} than the caller does. ${remedy}`);
      const access = new NpyAccess(name, descriptor, layout, mode);
      await (object instanceof GlobalOperand
        ? transferBlocks(access, object, job)
        : transferElements(access, object, job));
    } finally {
      // A network file system reports a full disk only here.
      closeSync(descriptor);
    }
  } catch (error) {
    const reason = reasonOf(error);
    return reason
      ? new FileError(name, undefined, `${place} can't ${mode} its part: ${reason}`, { cause: error })
      : error;
  }
  return undefined;
}
shareModule(import.meta.url, { transferPart });

async function transferAll(job: Job, object: Distributed): Promise<void> {
  const failure = (await object.group.atEach(transferPart, job, object)).find((error) => error !== undefined);
  if (failure) throw failure;
}

/** Writes the header, has every place write its part after it, and only then puts the file in the old one's place. */
export async function writeParts(name: string, header: Buffer, layout: NpyLayout, object: Distributed): Promise<void> {
  const bytes = product(layout.shape) * STORAGE[codeOf(layout.dtype)].BYTES_PER_ELEMENT;
  await replaceFile(name, async (path) => {
    await writeFile(path, header, { flag: "r+" });
    await truncate(path, header.length + bytes);
    await transferAll({ mode: "write", name, path, layout }, object);
  }).catch((error) => Promise.reject(explained(name, error)));
}

/** Fills a dense object of the file's shape. */
export async function readParts(name: string, layout: NpyLayout, object: Distributed): Promise<void> {
  const path = resolve(name);
  const descriptor = openSync(path, "r");
  let fingerprint: string;
  try {
    fingerprint = fingerprintOf(descriptor);
  } finally {
    closeSync(descriptor);
  }
  await transferAll({ mode: "read", name, path, layout, fingerprint }, object);
}
