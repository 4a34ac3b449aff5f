/** Writing NumPy's `.npy` files, from local and distributed objects. */
import type { LocalArray } from "../array/index.js";
import { shareModule } from "../codec/index.js";
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, GlobalOperand, Matrix, Vector } from "../gml/index.js";
import { isCompressedName, nameOf, type Target, writeChunks } from "./bytes.js";
import { callOnce } from "./distributed/calls.js";
import { writeParts } from "./distributed/npy-parts.js";
import { PIECE } from "./npy.js";
import { formatHeader } from "./npy-header.js";
import { bytesOf, codeOf, encode, isBig, STORAGE, type Values } from "./npy-values.js";
import { WRITE } from "./options.js";
import { isStream } from "./replace.js";
import { reordered } from "./strided.js";
import {
  boxesOf,
  type Distributed,
  extentsOf,
  fetchCells,
  fetchElements,
  isDistributed,
  product,
  shapeOf,
} from "./tiles.js";

const CODES = { float64: "f8", float32: "f4", int32: "i4", int64: "i8", uint64: "u8" };

/** How to write a `.npy` file. */
export interface NpyWriteOptions {
  /**
   * By default `"float64"`, or for bigints `"int64"` or `"uint64"`. A value that does not fit is refused, but
   * `"float32"` rounds.
   */
  dtype?: "float64" | "float32" | "int32" | "int64" | "uint64";
  /** Row-major (`"C"`, the default) or column-major (`"F"`). */
  order?: "C" | "F";
  /** By default `"little"`. */
  byteOrder?: "little" | "big";
  /** By default 1, which every NumPy reads. */
  version?: 1 | 2 | 3;
}

type Local = Matrix | Vector | { shape: readonly number[]; data: ArrayLike<number> | ArrayLike<bigint> };

/** What a `.npy` file can hold: a matrix, a vector or an array, local or distributed, or row-major values with a shape. */
export type NpyData = Local | Distributed;

function defaultType(array: NpyData): keyof typeof CODES {
  const { type, data } = (array ?? {}) as { type?: string; data?: ArrayLike<unknown> };
  if (type === "biguint64" || data instanceof BigUint64Array) return "uint64";
  return type === "bigint64" || isBig(data) || typeof data?.[0] === "bigint" ? "int64" : "float64";
}

/** The checked options, as the header states them. */
export function npyFormat(array: NpyData, options: NpyWriteOptions) {
  const { dtype = defaultType(array), order = "C", byteOrder = "little", version = 1 } = options;
  const choices = { dtype: Object.keys(CODES), order: ["C", "F"], byteOrder: ["little", "big"], version: [1, 2, 3] };
  for (const [name, value] of Object.entries({ dtype, order, byteOrder, version })) {
    const allowed: unknown[] = choices[name as keyof typeof choices];
    if (!allowed.includes(value)) throw new RangeError(`${name} is one of ${allowed.join(", ")}, not ${value}`);
  }
  return { dtype: `${byteOrder === "big" ? ">" : "<"}${CODES[dtype]}`, fortranOrder: order === "F", version };
}

function typedValues(values: ArrayLike<number> | ArrayLike<bigint>, dtype: string): Values {
  if (ArrayBuffer.isView(values)) return values as Values;
  if (!Array.prototype.some.call(values, (value) => typeof value === "bigint"))
    return Float64Array.from(values as ArrayLike<number>);
  const code = codeOf(dtype);
  return encode(`=${code}`, values, new STORAGE[code](values.length));
}

/** The shape of a local object, and its values in the file's order. */
function layOut(array: Local, dtype: string, fortranOrder: boolean): { shape: readonly number[]; data: Values } {
  if (array instanceof Vector) return { shape: [array.length], data: array.data };
  if (array instanceof Matrix) {
    const cells = fortranOrder ? array : array.transpose();
    return { shape: [array.rows, array.cols], data: (cells instanceof DenseMatrix ? cells : cells.toDense()).data };
  }
  if (!Array.isArray(array?.shape) || array.data?.length === undefined || "stride" in array) {
    const remedy = array instanceof Promise ? "Await the promise first" : "For an ndarray, use DenseMatrix.from first";
    throw new TypeError(`Expected a matrix, a vector or { shape, data }. ${remedy}`);
  }
  const { shape } = array;
  // The storage of a view is in another order, or holds other elements too.
  const values = "region" in array ? (array as unknown as LocalArray<number>).clone().data : array.data;
  if (!shape.every((extent) => Number.isInteger(extent) && extent >= 0) || product(shape) !== values.length) {
    throw new RangeError(`The shape [${shape.join(", ")}] does not describe ${values.length} values`);
  }
  const data = typedValues(values, dtype);
  return { shape, data: fortranOrder ? reordered(data, shape, false) : data };
}

/** Values as the bytes of a file, a piece at a time. */
export function* encodedPieces(dtype: string, data: Values): Generator<Buffer> {
  for (let at = 0; at < data.length; at += PIECE) {
    const piece = data.subarray(at, at + PIECE);
    yield bytesOf(encode(dtype, piece, new STORAGE[codeOf(dtype)](piece.length)));
  }
}

/** The bytes of a `.npy` file, in order. A distributed object comes through this place a box at a time. */
export function npyChunks(array: NpyData, options: NpyWriteOptions): AsyncIterable<Buffer> {
  const { dtype, fortranOrder, version } = npyFormat(array, options);
  const local = isDistributed(array) ? undefined : layOut(array, dtype, fortranOrder);
  const shape = local?.shape ?? shapeOf(array as Distributed);
  async function* chunks(): AsyncGenerator<Buffer> {
    yield formatHeader(dtype, fortranOrder, shape, version);
    if (local) return yield* encodedPieces(dtype, local.data);
    const source = array as Distributed;
    for (const box of boxesOf(shape, fortranOrder)) {
      const part =
        source instanceof GlobalOperand
          ? await fetchCells(source, box)
          : { shape: extentsOf(box), data: await fetchElements(source, box) };
      yield* encodedPieces(dtype, layOut(part, dtype, fortranOrder).data);
    }
  }
  return chunks();
}

async function writeDistributed(name: string, array: Distributed, options: NpyWriteOptions): Promise<void> {
  if (isCompressedName(name) || (await isStream(name))) return writeChunks(name, npyChunks(array, options));
  const { dtype, fortranOrder, version } = npyFormat(array, options);
  const shape = shapeOf(array);
  const header = formatHeader(dtype, fortranOrder, shape, version);
  await writeParts(name, header, { dtype, fortranOrder, shape, dataStart: header.length }, array);
}
shareModule(import.meta.url, { writeDistributed });

/**
 * Writes a `.npy` file, or with `.gz` after that a compressed one. The old file stays whole until the new one is.
 *
 * Each place writes its own part of a distributed object, so all must reach the file's folder. It is then collective:
 * call it from one place, or inside `atEach` from all of the object's places.
 *
 * @param target A path or a `file:` URL.
 * @param array A matrix, a vector, a rectangular array, or row-major values with their shape.
 * @param options The type and the order of the values in the file.
 * @throws `RangeError` if a value does not fit the type, and `FileError` if a place can't write the file.
 * @example
 * await writeNpy("u.npy", await DistDenseArray.block([100, 100], (i, j) => i + j), { dtype: "int64" });
 */
export async function writeNpy(target: Target, array: NpyData, options: NpyWriteOptions = {}): Promise<void> {
  checkOptions("writeNpy", options, WRITE.npy);
  const name = nameOf(target);
  if (isDistributed(array))
    await callOnce("writeNpy(file, array, options)", array.group, writeDistributed, name, array, options);
  else await writeChunks(target, npyChunks(array, options));
}
