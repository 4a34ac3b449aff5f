/** Reading NumPy's `.npy` files, of any rank. */
import { checkOptions } from "../common/checks.js";
import { type Input, type Source, withInput } from "./bytes.js";
import { FileError } from "./errors.js";
import { checkClaim } from "./limits.js";
import { checkLength, type NpyHeader, readHeader } from "./npy-header.js";
import { ValueStream, type Values, type ValuesClass } from "./npy-values.js";
import { denseInfo, type HeaderVisitor, type MatrixInfo } from "./scan.js";
import { reordered } from "./strided.js";

/** An array of any rank. */
export interface NpyArray<Data = Float64Array> {
  shape: number[];
  /** The values in row-major (C) order, whatever the file's order. */
  data: Data;
  /** The file's type, such as `<f8`. */
  dtype: string;
}

/** How to read the values of a `.npy` file. */
export interface NpyReadOptions {
  /** By default `"float64"`. The other two keep every digit of 64-bit integers. */
  type?: "float64" | "bigint64" | "biguint64";
}

const READ_TYPES = { float64: Float64Array, bigint64: BigInt64Array, biguint64: BigUint64Array };

/** The values that are converted at a time. */
export const PIECE = 1 << 15;

export function classFor({ type = "float64" }: NpyReadOptions): ValuesClass {
  if (Object.hasOwn(READ_TYPES, type)) return READ_TYPES[type];
  throw new RangeError(`type is one of ${Object.keys(READ_TYPES).join(", ")}, not ${JSON.stringify(type)}`);
}

/** Reads and checks the header of an open file, and streams what follows. */
export async function openNpy(input: Input, isList = false): Promise<{ header: NpyHeader; values: ValueStream }> {
  const { header, body } = await readHeader(input);
  checkClaim(input.name, undefined, isList ? [] : header.shape, header.count);
  checkLength(input, header);
  return { header, values: new ValueStream(input.name, header, body) };
}

/** The whole array of an open file. */
export async function collectNpy(input: Input, Data: ValuesClass): Promise<NpyArray<Values>> {
  const { header, values } = await openNpy(input);
  const { shape, dtype } = header;
  const data = new Data(header.count);
  for (let at = 0; at < data.length; at += PIECE) await values.fill(data.subarray(at, at + PIECE));
  await values.finish();
  return { shape, data: header.fortranOrder ? reordered(data, shape, true) : data, dtype };
}

/**
 * Reads an array of any rank. Integers and booleans become doubles, unless `type` says otherwise.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options The type of the values.
 * @throws `FileError` if the file is damaged, is past the `limits`, or has a value that the type can't hold exactly.
 * @example
 * const { shape, data } = await readNpy("ids.npy", { type: "bigint64" });
 */
export function readNpy(source: Source, options?: { type?: "float64" }): Promise<NpyArray>;
export function readNpy(source: Source, options: { type: "bigint64" }): Promise<NpyArray<BigInt64Array>>;
export function readNpy(source: Source, options: { type: "biguint64" }): Promise<NpyArray<BigUint64Array>>;
export async function readNpy(source: Source, options: NpyReadOptions = {}): Promise<NpyArray<Values>> {
  // `files.map(readNpy)` passes an index here.
  const given = typeof options === "number" ? {} : options;
  checkOptions("readNpy", given, ["type"]);
  const Data = classFor(given);
  return withInput(source, (input) => collectNpy(input, Data));
}

/** The rows and columns of an array of rank 2 or less. Rank 1 is a column. */
export function matrixInfoOf(file: string, { shape, code }: NpyHeader): MatrixInfo {
  if (shape.length > 2) {
    const remedy = "Use readNpy or readDistArray";
    throw new FileError(file, undefined, `the array is ${shape.join("x")}, not a matrix. ${remedy}`);
  }
  return denseInfo("npy", shape[0] ?? 1, shape[1] ?? 1, code[0] !== "f");
}

/** Streams the cells of an array of rank 2 or less. */
export async function scanNpy(input: Input, onHeader: HeaderVisitor): Promise<MatrixInfo> {
  const { header, values } = await openNpy(input);
  const info = matrixInfoOf(input.name, header);
  const visit = onHeader(info);
  if (!visit) return info;
  const { fortranOrder, count } = header;
  const run = fortranOrder ? info.rows : info.cols;
  const buffer = new Float64Array(Math.min(PIECE, count));
  let inner = 0;
  let outer = 0;
  for (let done = 0; done < count; done += PIECE) {
    const piece = buffer.subarray(0, count - done);
    await values.fill(piece);
    for (let at = 0; at < piece.length; at++) {
      if (fortranOrder) visit(inner, outer, piece[at]);
      else visit(outer, inner, piece[at]);
      if (++inner === run) {
        inner = 0;
        outer++;
      }
    }
  }
  await values.finish();
  return info;
}
