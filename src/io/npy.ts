/** NumPy's `.npy` files, of any rank. */

import { endianness } from "node:os";
import type { LocalArray } from "../array/index.js";
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, Matrix, Vector } from "../gml/index.js";
import { type Input, type Source, type Target, withInput, writeChunks } from "./bytes.js";
import { FileError } from "./errors.js";
import { DECODERS, formatHeader, type NpyHeader, readHeader } from "./npy-header.js";
import { WRITE } from "./options.js";
import { denseInfo, type HeaderVisitor, type MatrixInfo } from "./scan.js";

/** An array of any rank. */
export interface NpyArray {
  shape: number[];
  /** The values in row-major (C) order, whatever the file's order. */
  data: Float64Array;
  /** The file's type, such as `<f8`. */
  dtype: string;
}

const WRITTEN = { float64: ["f8", Float64Array], float32: ["f4", Float32Array], int32: ["i4", Int32Array] } as const;
const VALUES_PER_CHUNK = 1 << 15;

/** How to write a `.npy` file. */
export interface NpyWriteOptions {
  /** By default `"float64"`. A value that does not fit is refused; `"float32"` rounds. */
  dtype?: "float64" | "float32" | "int32";
  /** Row-major (`"C"`, the default) or column-major (`"F"`). */
  order?: "C" | "F";
  /** By default `"little"`. */
  byteOrder?: "little" | "big";
  /** By default 1, which every NumPy reads. */
  version?: 1 | 2 | 3;
}

/** Converts in place between this machine's byte order and that of `dtype`. */
function swapFor(dtype: string, bytes: Buffer): void {
  if (dtype[0] !== (endianness() === "LE" ? ">" : "<")) return;
  if (dtype[2] === "8") bytes.swap64();
  if (dtype[2] === "4") bytes.swap32();
  if (dtype[2] === "2") bytes.swap16();
}

/** The values in the file's order, a piece at a time. */
async function* readValues(file: string, header: NpyHeader, body: AsyncIterable<Buffer>): AsyncGenerator<Float64Array> {
  const exact = (value: bigint) => {
    if (BigInt(Number(value)) === value) return Number(value);
    throw new FileError(
      file,
      undefined,
      `the integer ${value} has no exact double. Save the array as float64 to round it`,
    );
  };
  let left = header.count;
  let spare: Buffer = Buffer.alloc(0);
  for await (const chunk of body) {
    const bytes = spare.length > 0 ? Buffer.concat([spare, chunk]) : chunk;
    if (bytes.length > left * header.itemBytes) {
      throw new FileError(file, undefined, `there is more data than the ${header.count} values that the header claims`);
    }
    const whole = bytes.length - (bytes.length % header.itemBytes);
    spare = bytes.subarray(whole);
    const { buffer } = new Uint8Array(bytes.subarray(0, whole));
    swapFor(header.dtype, Buffer.from(buffer));
    const values = DECODERS[header.code](buffer);
    left -= values.length;
    if (values instanceof Float64Array) yield values;
    else if (header.itemBytes === 8) yield Float64Array.from(values as ArrayLike<bigint>, exact);
    else yield new Float64Array(values as ArrayLike<number>);
  }
  if (left > 0) {
    throw new FileError(
      file,
      undefined,
      `the file ends after ${header.count - left} of ${header.count} values, so it is truncated`,
    );
  }
}

/** The row-major values of the array with its axes in reverse, which are the column-major values of the array itself. */
function reverseAxes(data: Float64Array, shape: readonly number[]): Float64Array {
  if (shape.length < 2 || data.length === 0) return data;
  if (shape.length === 2) return new DenseMatrix(shape[1], shape[0], data).transpose().data;
  const strides = shape.map((_, axis) => shape.slice(0, axis).reduce((product, extent) => product * extent, 1));
  const index = shape.map(() => 0);
  const result = new Float64Array(data.length);
  for (let from = 0, to = 0; from < data.length; from++) {
    result[to] = data[from];
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      to += strides[axis];
      if (++index[axis] < shape[axis]) break;
      to -= strides[axis] * shape[axis];
      index[axis] = 0;
    }
  }
  return result;
}

/** Reads an array of any rank. Integers and booleans become doubles. */
export function readNpy(source: Source): Promise<NpyArray> {
  return withInput(source, async (input) => {
    const { header, body } = await readHeader(input);
    const { shape, dtype } = header;
    const data = new Float64Array(header.count);
    let at = 0;
    for await (const values of readValues(input.name, header, body)) {
      data.set(values, at);
      at += values.length;
    }
    return { shape, data: header.fortranOrder ? reverseAxes(data, shape.toReversed()) : data, dtype };
  });
}

/** Streams the cells of an array of rank 2 or less. Rank 1 is a column. */
export async function scanNpy(input: Input, onHeader: HeaderVisitor): Promise<MatrixInfo> {
  const { header, body } = await readHeader(input);
  if (header.shape.length > 2) {
    throw new FileError(input.name, undefined, `the array is ${header.shape.join("x")}, not a matrix. Use readNpy`);
  }
  const [rows = 1, cols = 1] = header.shape;
  const info = denseInfo("npy", rows, cols, header.code[0] !== "f");
  const visit = onHeader(info);
  if (!visit) return info;
  const { fortranOrder } = header;
  const run = fortranOrder ? rows : cols;
  let inner = 0;
  let outer = 0;
  for await (const values of readValues(input.name, header, body)) {
    for (let at = 0; at < values.length; at++) {
      if (fortranOrder) visit(inner, outer, values[at]);
      else visit(outer, inner, values[at]);
      if (++inner === run) {
        inner = 0;
        outer++;
      }
    }
  }
  return info;
}

type Writable = Matrix | Vector | { shape: readonly number[]; data: ArrayLike<number> };

function layOut(array: Writable, fortranOrder: boolean): { shape: readonly number[]; data: Float64Array } {
  if (array instanceof Vector) return { shape: [array.length], data: array.data };
  if (array instanceof Matrix) {
    const cells = fortranOrder ? array : array.transpose();
    return { shape: [array.rows, array.cols], data: (cells instanceof DenseMatrix ? cells : cells.toDense()).data };
  }
  if (!Array.isArray(array?.shape) || array.data?.length === undefined || "stride" in array) {
    throw new TypeError("Expected a matrix, a vector or { shape, data }. For an ndarray, use DenseMatrix.from first");
  }
  const { shape } = array;
  // The storage of a view is in another order, or holds other elements too.
  const values = "region" in array ? (array as unknown as LocalArray<number>).clone().data : array.data;
  const count = shape.reduce((product, extent) => product * extent, 1);
  if (!shape.every((extent) => Number.isInteger(extent) && extent >= 0) || count !== values.length) {
    throw new RangeError(`The shape [${shape.join(", ")}] does not describe ${values.length} values`);
  }
  const data = values instanceof Float64Array ? values : Float64Array.from(values);
  return { shape, data: fortranOrder ? reverseAxes(data, shape) : data };
}

/** Writes a matrix, a vector, a rectangular local array, or row-major values with their shape. */
export async function writeNpy(target: Target, array: Writable, options: NpyWriteOptions = {}): Promise<void> {
  checkOptions("writeNpy", options, WRITE.npy);
  const { dtype = "float64", order = "C", byteOrder = "little", version = 1 } = options;
  const choices = { dtype: Object.keys(WRITTEN), order: ["C", "F"], byteOrder: ["little", "big"], version: [1, 2, 3] };
  for (const [name, value] of Object.entries({ dtype, order, byteOrder, version })) {
    const allowed: unknown[] = choices[name as keyof typeof choices];
    if (!allowed.includes(value)) throw new RangeError(`${name} is one of ${allowed.join(", ")}, not ${value}`);
  }
  const { shape, data } = layOut(array, order === "F");
  if (dtype !== "float64") {
    const overflows = (value: number) => Number.isFinite(value) && !Number.isFinite(Math.fround(value));
    const misfit = data.find(dtype === "int32" ? (value) => value !== (value | 0) : overflows);
    if (misfit !== undefined) throw new RangeError(`${misfit} does not fit in ${dtype}. Write the array as float64`);
  }
  const [code, Values] = WRITTEN[dtype];
  const descr = `${byteOrder === "big" ? ">" : "<"}${code}`;
  function* chunks(): Generator<Buffer> {
    yield formatHeader(descr, order === "F", shape, version);
    for (let at = 0; at < data.length; at += VALUES_PER_CHUNK) {
      const bytes = Buffer.from(new Values(data.subarray(at, at + VALUES_PER_CHUNK)).buffer);
      swapFor(descr, bytes);
      yield bytes;
    }
  }
  await writeChunks(target, chunks());
}
