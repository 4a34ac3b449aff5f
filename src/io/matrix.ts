/** Matrices to and from files, whatever the format. */
import { shareModule } from "../codec/index.js";
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, Matrix, type SparseBuilder, SparseCSC, Vector } from "../gml/index.js";
import { type Input, nameOf, type Source, type Target } from "./bytes.js";
import { type CsvWriteOptions, collectCsv, scanCsv, writeCsv } from "./csv.js";
import { callOnce } from "./distributed/calls.js";
import { FileError } from "./errors.js";
import { checkFormat, formatByName, type ReadOptions, withMatrixFile } from "./formats.js";
import { type MatrixMarketWriteOptions, writeMatrixMarket } from "./matrix-market-write.js";
import { writeNpy } from "./npy-write.js";
import { type NpzWriteOptions, writeNpz } from "./npz.js";
import { writeSparseNpz } from "./npz-sparse.js";
import { READ_MATRIX, WRITE } from "./options.js";
import type { EntryVisitor, MatrixFormat, MatrixInfo } from "./scan.js";
import { type Distributed, isDistributed, TiledMatrix } from "./tiles.js";

/** How to write a matrix. Each format takes its own options. */
export interface WriteOptions extends MatrixMarketWriteOptions, NpzWriteOptions, CsvWriteOptions {
  /** By default the extension decides. */
  format?: MatrixFormat;
}

function scan(source: Source, options: ReadOptions, visit?: EntryVisitor): Promise<MatrixInfo> {
  return withMatrixFile(source, options, async (file) => {
    if (file.format !== "csv") return file.scan(() => visit);
    return (await scanCsv(file.input as Input, options, visit ?? (() => {}))).info;
  });
}

/**
 * Reads Matrix Market, `.npy`, `.npz` or CSV. A file that lists entries by position gives a `SparseCSC`, with repeated
 * entries summed and explicit zeros kept. Any other gives a `DenseMatrix`.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options Whatever the file itself does not show.
 * @throws `FileError`, with the line where there is one, if the file is damaged or past the `limits`.
 */
export async function readMatrix(source: Source, options: ReadOptions = {}): Promise<DenseMatrix | SparseCSC> {
  checkOptions("readMatrix", options, READ_MATRIX);
  return withMatrixFile(source, options, async (file) => {
    if (file.format === "csv") return (await collectCsv(file.input as Input, options)).matrix;
    let result!: DenseMatrix | SparseBuilder<SparseCSC>;
    await file.scan(({ rows, cols, sparse }) => {
      if (sparse) {
        const builder = SparseCSC.builder(rows, cols);
        result = builder;
        return (row, col, value) => builder.add(row, col, value);
      }
      result = new DenseMatrix(rows, cols);
      const { data } = result;
      return (row, col, value) => {
        data[row + col * rows] = value;
      };
    });
    return result instanceof DenseMatrix ? result : result.build();
  });
}

/** The length of a matrix of one row or one column. */
export function vectorLength(file: string, { rows, cols }: { rows: number; cols: number }): number {
  if (rows === 1 || cols === 1) return rows * cols;
  throw new FileError(file, undefined, `expected one row or one column, but the file holds a ${rows}x${cols} matrix`);
}

/**
 * Reads a file that holds one row or one column.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options As for `readMatrix`.
 * @throws `FileError` as `readMatrix` does, and for any other shape.
 */
export async function readVector(source: Source, options: ReadOptions = {}): Promise<Vector> {
  checkOptions("readVector", options, READ_MATRIX);
  const matrix = await readMatrix(source, options);
  vectorLength(nameOf(source), matrix);
  return new Vector(matrix.toDense().data);
}

/**
 * What a file holds, from its header alone. A CSV file has to be read through.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options As for `readMatrix`.
 * @throws `FileError` if the header is damaged or past the `limits`.
 */
export async function readMatrixInfo(source: Source, options: ReadOptions = {}): Promise<MatrixInfo> {
  checkOptions("readMatrixInfo", options, READ_MATRIX);
  return scan(source, options);
}

/**
 * Streams a matrix's entries in the file's order and keeps none. A symmetric matrix is expanded.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param visit Gets each entry's row and column, both from 0, and its value.
 * @param options As for `readMatrix`.
 * @throws `FileError` as `readMatrix` does, perhaps after some entries.
 */
export async function scanMatrix(source: Source, visit: EntryVisitor, options: ReadOptions = {}): Promise<MatrixInfo> {
  checkOptions("scanMatrix", options, READ_MATRIX);
  return scan(source, options, visit);
}

function write(
  name: string,
  matrix: Matrix | Vector | Distributed,
  format: MatrixFormat,
  options: WriteOptions,
): Promise<void> {
  if (format === "npy") return writeNpy(name, matrix, options);
  if (format === "npz" && !("isSparse" in matrix && matrix.isSparse)) return writeNpz(name, { arr_0: matrix }, options);
  return { mtx: writeMatrixMarket, npz: writeSparseNpz, csv: writeCsv }[format](name, new TiledMatrix(matrix), options);
}
shareModule(import.meta.url, { write });

/**
 * Writes `.mtx`, `.npy`, `.npz`, `.csv`, `.tsv` or `.txt`, compressed if `.gz` follows. A sparse matrix goes into
 * `.npz` in SciPy's layout. The old file stays whole until the new one is.
 *
 * A distributed object is never gathered. Each place writes its own part of a `.npy` file, and the other formats are
 * streamed through the caller. It is then collective: call it from one place, or inside `atEach` from all of the
 * object's places.
 *
 * @param target A path or a `file:` URL.
 * @param matrix A matrix or a vector, local or not, or a distributed array.
 * @param options The format, if the name does not show it, and that format's own options.
 * @throws `RangeError` if the matrix is not what the options claim, and `FileError` if a place can't write the file.
 * @example
 * await writeMatrix("a.mtx.gz", await DistSparseMatrix.identity(1000), { symmetry: "symmetric" });
 */
export async function writeMatrix(
  target: Target,
  matrix: Matrix | Vector | Distributed,
  options: WriteOptions = {},
): Promise<void> {
  checkOptions("writeMatrix", options, ["format", ...new Set(Object.values(WRITE).flat())]);
  const name = nameOf(target);
  if (!(matrix instanceof Matrix || matrix instanceof Vector || isDistributed(matrix))) {
    const remedy =
      (matrix as unknown) instanceof Promise ? "Await the promise first" : "Make one with DenseMatrix.from";
    throw new TypeError(`Expected a matrix, a vector or a distributed array to write. ${remedy}`);
  }
  const format = checkFormat(options.format) ?? formatByName(name);
  if (!format) {
    const remedy = "End it in .mtx, .npy, .npz or .csv, or give `format`";
    throw new FileError(name, undefined, `the name shows no format. ${remedy}`);
  }
  const own = Object.fromEntries(Object.entries(options).filter(([option]) => WRITE[format].includes(option)));
  if (isDistributed(matrix))
    await callOnce("writeMatrix(file, matrix, format, options)", matrix.group, write, name, matrix, format, own);
  else await write(name, matrix, format, own);
}
