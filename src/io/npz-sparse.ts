/** Sparse matrices in the layout of `scipy.sparse.save_npz`: the arrays `format`, `shape`, `data` and the indices. */
import { GlobalOperand, SparseCSR, type SparseMatrix } from "../gml/index.js";
import type { Input, Target } from "./bytes.js";
import { excerpt, FileError } from "./errors.js";
import { checkClaim } from "./limits.js";
import { openNpy, PIECE } from "./npy.js";
import { formatHeader, type NpyHeader } from "./npy-header.js";
import type { ValueStream, Values } from "./npy-values.js";
import { encodedPieces, npyFormat } from "./npy-write.js";
import type { NpzWriteOptions } from "./npz.js";
import type { EntryVisitor, HeaderVisitor, MatrixInfo } from "./scan.js";
import type { TiledMatrix } from "./tiles.js";
import { type Archive, writeArchive } from "./zip.js";

/** One array of the archive, read a value at a time. */
class Cursor {
  private piece = new Float64Array(0);
  private at = 0;
  private left: number;

  constructor(
    readonly header: NpyHeader,
    private readonly values: ValueStream,
  ) {
    this.left = header.count;
  }

  /** How many values `next` can give before `load` must be awaited. */
  get ready(): number {
    return this.piece.length - this.at;
  }

  next(): number {
    return this.piece[this.at++];
  }

  /** Reads on, if no value is ready. */
  async load(): Promise<void> {
    if (this.ready > 0) return;
    const length = Math.min(PIECE, this.left);
    if (length !== this.piece.length) this.piece = new Float64Array(length);
    await this.values.fill(this.piece);
    this.left -= length;
    this.at = 0;
  }

  async all(): Promise<Float64Array> {
    const all = new Float64Array(this.left);
    await this.values.fill(all);
    await this.values.finish();
    return all;
  }

  /** Passes over what is left, so that the member's checksum is tested. */
  async finish(): Promise<void> {
    while (this.left > 0) {
      this.at = this.piece.length;
      await this.load();
    }
    await this.values.finish();
  }
}

/** Reads the arrays of one matrix side by side, and keeps none but the pointers. */
class SparseReader {
  rows = 0;
  cols = 0;

  constructor(private readonly archive: Archive) {}

  fail(problem: string): never {
    throw new FileError(this.archive.name, undefined, problem);
  }

  has(name: string): boolean {
    return this.archive.members.includes(`${name}.npy`);
  }

  /** Opens an array whose shape starts as `shape` does. An extent of -1 stands for any. */
  async open(name: string, shape: number[]): Promise<Cursor> {
    if (!this.has(name)) this.fail(`the sparse matrix has no array ${excerpt(name)}`);
    const { header, values } = await openNpy(await this.archive.open(`${name}.npy`), true);
    if (
      header.shape.length !== shape.length ||
      shape.some((extent, axis) => extent >= 0 && extent !== header.shape[axis])
    ) {
      const expected = shape.map((extent) => (extent < 0 ? "n" : extent)).join(", ");
      this.fail(
        `the array ${excerpt(name)} has the shape [${header.shape.join(", ")}], but [${expected}] was expected`,
      );
    }
    return new Cursor(header, values);
  }

  index(what: string, index: number, size: number): number {
    if (index >= 0 && index < size && Number.isInteger(index)) return index;
    this.fail(`the ${what} index ${index} is outside the ${this.rows}x${this.cols} matrix`);
  }

  async readShape(): Promise<void> {
    const shape = await this.open("shape", [-1]);
    if (![1, 2].includes(shape.header.count)) this.fail(`the sparse array has ${shape.header.count} axes, not 2`);
    const extents = [...(await shape.all())];
    if (!extents.every((extent) => Number.isInteger(extent) && extent >= 0))
      this.fail(`the shape [${extents}] is damaged`);
    checkClaim(this.archive.name, undefined, extents, 0);
    // SciPy keeps a sparse vector as one row.
    [this.rows, this.cols] = extents.length === 2 ? extents : [1, extents[0]];
  }

  /** CSR, CSC, and BSR, whose entries are dense blocks in compressed rows. */
  async scanCompressed(format: string, data: Cursor, visit: EntryVisitor): Promise<void> {
    const [count, height = 1, width = 1] = data.header.shape;
    if (this.rows % height !== 0 || this.cols % width !== 0)
      this.fail(`blocks of ${height}x${width} do not fill the matrix`);
    if (data.header.fortranOrder && height * width > 1)
      this.fail("the blocks are in Fortran order. Save the matrix as CSR");
    const byRow = format !== "csc";
    const [lines, across] = byRow ? [this.rows / height, this.cols / width] : [this.cols, this.rows];
    const pointers = await (await this.open("indptr", [lines + 1])).all();
    const isSound = pointers.every((pointer, at) => Number.isInteger(pointer) && pointer >= (pointers[at - 1] ?? 0));
    if (!isSound || pointers[0] !== 0 || pointers[lines] > count)
      this.fail(`the array "indptr" must rise from 0 to at most ${count}, the number of entries`);
    const indices = await this.open("indices", [count]);
    for (let line = 0; line < lines; line++) {
      for (let p = pointers[line]; p < pointers[line + 1]; p++) {
        if (indices.ready === 0) await indices.load();
        const index = this.index(byRow ? "column" : "row", indices.next(), across);
        for (let i = 0; i < height; i++) {
          for (let j = 0; j < width; j++) {
            if (data.ready === 0) await data.load();
            if (byRow) visit(line * height + i, index * width + j, data.next());
            else visit(index, line, data.next());
          }
        }
      }
    }
    await indices.finish();
  }

  /** COO. Newer versions of SciPy put the indices of a vector in one array, `coords`. */
  async scanCoordinates(data: Cursor, visit: EntryVisitor): Promise<void> {
    const { count } = data.header;
    const isVector = this.has("coords") && this.rows === 1;
    const rows = isVector ? undefined : await this.open("row", [count]);
    const cols = isVector ? await this.open("coords", [1, count]) : await this.open("col", [count]);
    for (let p = 0; p < count; p++) {
      if (data.ready === 0) for (const cursor of [rows, cols, data]) await cursor?.load();
      visit(this.index("row", rows?.next() ?? 0, this.rows), this.index("column", cols.next(), this.cols), data.next());
    }
    await rows?.finish();
    await cols.finish();
  }

  /** DIA: `data[k][col]` is the cell of that column on the diagonal `offsets[k]`. Zeros there are padding. */
  async scanDiagonals(data: Cursor, visit: EntryVisitor): Promise<void> {
    const { shape, count, fortranOrder } = data.header;
    const offsets = await (await this.open("offsets", [shape[0]])).all();
    if (!offsets.every(Number.isInteger)) this.fail('the array "offsets" must hold whole numbers');
    for (let p = 0; p < count; p++) {
      if (data.ready === 0) await data.load();
      const value = data.next();
      const col = fortranOrder ? Math.floor(p / shape[0]) : p % shape[1];
      const row = col - offsets[fortranOrder ? p % shape[0] : Math.floor(p / shape[1])];
      if (value !== 0 && row >= 0 && row < this.rows && col < this.cols) visit(row, col, value);
    }
  }
}

/** The three letters in the array `format`, which SciPy has written as bytes and as UTF-32. */
async function formatIn(input: Input): Promise<string> {
  const text = input.head.toString("latin1");
  await input.close();
  return text.slice(text.indexOf("\n", 10) + 1).replaceAll("\0", "");
}

/** Streams the entries of a matrix in any of SciPy's five stored formats. */
export async function scanSparseNpz(archive: Archive, onHeader: HeaderVisitor): Promise<MatrixInfo> {
  const reader = new SparseReader(archive);
  const format = await formatIn(await archive.open("format.npy"));
  const rank = new Map(Object.entries({ csr: 1, csc: 1, coo: 1, dia: 2, bsr: 3 })).get(format);
  if (!rank) return reader.fail(`the sparse format ${excerpt(format)} is none of csr, csc, coo, dia and bsr`);
  await reader.readShape();
  const data = await reader.open("data", Array(rank).fill(-1));
  const { rows, cols } = reader;
  const field = data.header.code[0] === "f" ? "real" : "integer";
  const info: MatrixInfo = {
    format: "npz",
    rows,
    cols,
    sparse: true,
    entries: data.header.count,
    field,
    symmetry: "general",
  };
  const visit = onHeader(info);
  if (!visit) return info;
  if (format === "coo") await reader.scanCoordinates(data, visit);
  else if (format === "dia") await reader.scanDiagonals(data, visit);
  else await reader.scanCompressed(format, data, visit);
  await data.finish();
  return info;
}

/** Writes a local matrix in its own format, and a distributed one in compressed rows, a band at a time. */
export async function writeSparseNpz(target: Target, matrix: TiledMatrix, options: NpzWriteOptions): Promise<void> {
  const { source, rows, cols } = matrix;
  const byRow = source instanceof SparseCSR || source instanceof GlobalOperand;
  const { dtype, version } = npyFormat({ shape: [], data: [] }, options);
  async function* bands(): AsyncGenerator<SparseMatrix> {
    for await (const { cells } of matrix.tiles("rows")) yield byRow ? cells.toCSR() : cells.toCSC();
  }
  let entries = 0;
  for await (const band of bands()) entries += band.values.length;
  const indexType = entries < 2 ** 31 ? "<i4" : "<i8";

  async function* list(type: string, length: number, parts: AsyncIterable<Values> | Values[]): AsyncGenerator<Buffer> {
    yield formatHeader(type, false, [length], version);
    for await (const part of parts) yield* encodedPieces(type, part);
  }
  async function* each(name: "indices" | "values"): AsyncGenerator<Values> {
    for await (const band of bands()) yield band[name];
  }
  async function* pointers(): AsyncGenerator<Values> {
    let before = 0;
    yield Float64Array.of(0);
    for await (const band of bands()) {
      yield new Float64Array(band.pointers.subarray(1)).map((pointer) => before + pointer);
      before += band.values.length;
    }
  }
  await writeArchive(
    target,
    [
      ["indices.npy", list(indexType, entries, each("indices"))],
      ["indptr.npy", list(indexType, (byRow ? rows : cols) + 1, pointers())],
      ["format.npy", [formatHeader("|S3", false, [], version), Buffer.from(byRow ? "csr" : "csc")]],
      ["shape.npy", list("<i8", 2, [Float64Array.of(rows, cols)])],
      ["data.npy", list(dtype, entries, each("values"))],
    ],
    options.compress ?? true,
  );
}
