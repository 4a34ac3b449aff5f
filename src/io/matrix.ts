/** Matrices to and from files, whatever the format. */
import { checkOptions } from "../common/checks.js";
import { DenseMatrix, Matrix, type SparseBuilder, SparseCSC, Vector } from "../gml/index.js";
import { extensionOf, type Input, nameOf, type Source, type Target, withInput } from "./bytes.js";
import { type CsvWriteOptions, collectCsv, scanCsv, writeCsv } from "./csv.js";
import type { CsvOptions } from "./csv-header.js";
import { FileError } from "./errors.js";
import { isMatrixMarket, type MatrixMarketWriteOptions, scanMatrixMarket, writeMatrixMarket } from "./matrix-market.js";
import { type NpyWriteOptions, scanNpy, writeNpy } from "./npy.js";
import { isNpy } from "./npy-header.js";
import { READ_MATRIX, WRITE } from "./options.js";
import type { EntryVisitor, HeaderVisitor, MatrixFormat, MatrixInfo } from "./scan.js";

/** How to read a matrix. All but `format` and `encoding` are for CSV. */
export interface ReadOptions extends CsvOptions {
  /** By default the content decides, and then the extension. Any other text is taken as CSV. */
  format?: MatrixFormat;
}

/** How to write a matrix. Each format takes its own options. */
export interface WriteOptions extends MatrixMarketWriteOptions, NpyWriteOptions, CsvWriteOptions {
  /** By default the extension decides. */
  format?: MatrixFormat;
}

const FORMATS = new Map<string, MatrixFormat>(
  Object.entries({ mtx: "mtx", mm: "mtx", npy: "npy", csv: "csv", tsv: "csv", txt: "csv", dat: "csv" } as const),
);

function stated(format: MatrixFormat | undefined): MatrixFormat | undefined {
  if (format === undefined || FORMATS.get(format) === format) return format;
  throw new RangeError(`format is "mtx", "npy" or "csv", not ${JSON.stringify(format)}`);
}

function formatOf(input: Input, options: ReadOptions): MatrixFormat {
  const byContent = isNpy(input) ? "npy" : isMatrixMarket(input, options) ? "mtx" : undefined;
  return stated(options.format) ?? byContent ?? FORMATS.get(extensionOf(input.name)) ?? "csv";
}

/** For the formats that state their size first. */
function scanWithHeader(input: Input, options: ReadOptions, onHeader: HeaderVisitor): Promise<MatrixInfo> {
  return formatOf(input, options) === "npy" ? scanNpy(input, onHeader) : scanMatrixMarket(input, options, onHeader);
}

function scan(source: Source, options: ReadOptions, visit?: EntryVisitor): Promise<MatrixInfo> {
  return withInput(source, async (input) => {
    if (formatOf(input, options) !== "csv") return scanWithHeader(input, options, () => visit);
    return (await scanCsv(input, options, visit ?? (() => {}))).info;
  });
}

/**
 * Reads Matrix Market, `.npy` or CSV. A file that lists entries by position gives a `SparseCSC`, with repeated entries
 * summed and explicit zeros kept. Any other gives a `DenseMatrix`.
 */
export async function readMatrix(source: Source, options: ReadOptions = {}): Promise<DenseMatrix | SparseCSC> {
  checkOptions("readMatrix", options, READ_MATRIX);
  return withInput(source, async (input) => {
    if (formatOf(input, options) === "csv") return (await collectCsv(input, options)).matrix;
    let result!: DenseMatrix | SparseBuilder<SparseCSC>;
    await scanWithHeader(input, options, ({ rows, cols, sparse }) => {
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

/** Reads a file that holds one row or one column. */
export async function readVector(source: Source, options: ReadOptions = {}): Promise<Vector> {
  checkOptions("readVector", options, READ_MATRIX);
  const matrix = await readMatrix(source, options);
  if (matrix.rows === 1 || matrix.cols === 1) return new Vector(matrix.toDense().data);
  const problem = `expected one row or one column, but the file holds a ${matrix.rows}x${matrix.cols} matrix`;
  throw new FileError(nameOf(source), undefined, problem);
}

/** What a file holds, from its header alone. A CSV file has to be read through. */
export async function readMatrixInfo(source: Source, options: ReadOptions = {}): Promise<MatrixInfo> {
  checkOptions("readMatrixInfo", options, READ_MATRIX);
  return scan(source, options);
}

/**
 * Streams a matrix's entries in the file's order and keeps none, so that a place can pick its own part of a file that
 * is larger than its memory. A symmetric matrix is expanded.
 */
export async function scanMatrix(source: Source, visit: EntryVisitor, options: ReadOptions = {}): Promise<MatrixInfo> {
  checkOptions("scanMatrix", options, READ_MATRIX);
  return scan(source, options, visit);
}

/** Writes a matrix or a vector as `.mtx`, `.npy`, `.csv`, `.tsv` or `.txt`, compressed if `.gz` follows. */
export async function writeMatrix(target: Target, matrix: Matrix | Vector, options: WriteOptions = {}): Promise<void> {
  checkOptions("writeMatrix", options, ["format", ...Object.values(WRITE).flat()]);
  const name = nameOf(target);
  if (!(matrix instanceof Matrix || matrix instanceof Vector)) {
    throw new TypeError("Expected a local matrix or vector to write. Make one with DenseMatrix.from or toDense");
  }
  const format = stated(options.format) ?? FORMATS.get(extensionOf(name));
  if (!format) {
    throw new FileError(name, undefined, "the name shows no format. End it in .mtx, .npy or .csv, or give `format`");
  }
  const own = Object.fromEntries(Object.entries(options).filter(([option]) => WRITE[format].includes(option)));
  await { mtx: writeMatrixMarket, npy: writeNpy, csv: writeCsv }[format](target, matrix, own);
}
