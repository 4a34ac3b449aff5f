/** The static methods that make distributed and duplicated matrices. Each class says by its traits what it allows. */
// biome-ignore-all lint/complexity/noThisInStatic: each static method makes the subclass that it is called on.
import type { Distributed } from "../../array/distributed/distributed-array.js";
import { checkOptions } from "../../common/checks.js";
import { checkGroup, collective } from "../../distributed/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { checkChoice, checkCount, checkNumber, type Shape } from "../local/checks.js";
import { DenseMatrix } from "../local/classes.js";
import type { CellSource, MatrixSource } from "../local/full.js";
import { Operand } from "../local/operand.js";
import { RANDOM_OPTIONS, type RandomOptions, randomCells } from "../local/random.js";
import type { BlockBounds } from "../local/storage/dense.js";
import { storageOf } from "./arguments.js";
import { isDistributedArray, matrixFromArray, matrixShapeOf } from "./conversions.js";
import { GlobalMatrix } from "./matrix.js";
import { GlobalOperand } from "./operand.js";
import { assemble, type EntryShare, type EntrySource, load } from "./ops/assembly.js";
import * as cells from "./ops/cells.js";
import type { Form } from "./results.js";
import { BlockLayout, gridFor, type LayoutOptions, layoutFor } from "./storage/layout.js";
import { MatrixStorage } from "./storage/matrix-storage.js";

/** How a new matrix is cut, placed and stored. Each class takes the options that apply to it. */
export interface GlobalMatrixOptions extends LayoutOptions {
  /** How the blocks are stored. By default as the class or the source says, with sparse blocks in "csr". */
  readonly format?: cells.BlockFormat;
}

/** How to draw and lay out a random matrix. */
export interface GlobalRandomOptions extends GlobalMatrixOptions, RandomOptions {
  /** The chance that a cell has an entry, for a sparse matrix. */
  readonly density?: number;
}

export interface Traits {
  readonly duplicated: boolean;
  readonly options: readonly string[];
  /** The formats that blocks may have. Where one is needed, the first is the default. */
  readonly formats: readonly cells.BlockFormat[];
}

export const TRAITS = Symbol("traits");

type MatrixClass<T> = (new (cells: MatrixStorage) => T) & { readonly [TRAITS]: Traits };

export const ANY = ["dense", "csr", "csc"] as const;
export const SPARSE = ["csr", "csc"] as const;

/** The layout and the format of a new matrix. The format is left open if the class and the options do. */
function plan(
  { name, [TRAITS]: traits }: MatrixClass<unknown>,
  shape: Shape,
  options: GlobalMatrixOptions,
  sparse = false,
  more: readonly string[] = [],
): [BlockLayout, cells.BlockFormat | undefined] {
  checkCount("The number of rows", shape.rows);
  checkCount("The number of columns", shape.cols);
  checkOptions(name, options, [...traits.options, ...more]);
  const format = options.format ?? (traits.formats === ANY ? (sparse ? "csr" : undefined) : traits.formats[0]);
  if (format !== undefined) checkChoice(`The format of a ${name}`, format, traits.formats);
  if (!traits.duplicated) return [layoutFor(shape, options, format !== undefined && format !== "dense"), format];
  const single = BlockLayout.duplicated(shape, checkGroup(options.group));
  return [new BlockLayout(gridFor(shape, options) ?? single.grid, single.group), format];
}

export abstract class MadeMatrix extends GlobalMatrix {
  /**
   * A matrix of zeros, of one value, or of a function of the row and the column, which runs at each place.
   * Collective.
   * @param value A number or a function. By default 0.
   * @param options How it is cut, placed and stored.
   * @throws {RangeError} If a size or an option is out of range.
   * @throws {TypeError} If `value` is neither a number nor a function. The options come after it.
   */
  static async make<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    value?: CellSource,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    if (typeof value === "object") throw new TypeError("make takes its options last: make(rows, cols, 0, options)");
    if (value !== undefined && typeof value !== "function") checkNumber("The value of the cells", value);
    const [layout, format = "dense"] = plan(this, { rows, cols }, options);
    return new this(await collective("make(layout, format, value)", cells.makeFromValue, [layout, format, value ?? 0]));
  }

  /**
   * A copy of any matrix, local or not, or of an array of rows. Each place gets only its own blocks. Collective.
   * @param source A matrix of any kind, rows of numbers, or a distributed array of numbers over a rectangle.
   * @param options How it is cut, placed and stored.
   * @throws {TypeError} If the source is none of these.
   * @throws {RangeError} If an option is out of range, or a distributed array has more than two axes or is not a
   * rectangle.
   */
  static async from<T>(
    this: MatrixClass<T>,
    source: MatrixSource | GlobalOperand | Distributed<number, 2>,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    if (isDistributedArray(source)) {
      return new this(await matrixFromArray(source, ...plan(this, matrixShapeOf("from", source), options)));
    }
    const isOurs = source instanceof GlobalOperand || source instanceof Operand || source instanceof Promise;
    const from = isOurs
      ? storageOf("from", source)
      : MatrixStorage.ofLocal(DenseMatrix.from(source as MatrixSource), true);
    const [layout, format] = plan(this, from, options, from.blockKind === "sparse");
    return new this(await collective("from(source, layout, format)", cells.copy, [from, layout, format]));
  }

  /**
   * A matrix whose blocks a function makes, or loads, at the places that hold them. They are not copied. Collective.
   * @param makeBlock Gives the local matrix for a block, from its bounds and its number in the grid. It may be async.
   * @param options How it is cut, placed and stored.
   * @throws {RangeError} If a block has another shape than its bounds.
   */
  static async fromBlocks<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    makeBlock: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    checkFunction(makeBlock, "The third argument of fromBlocks");
    return new this(
      await collective("fromBlocks(layout, format, [makeBlock])", cells.fromBlocks, [
        ...plan(this, { rows, cols }, options),
        makeBlock,
      ]),
    );
  }

  /**
   * Runs `scan` at every place, which keeps the entries of its own blocks. Values for one cell are summed.
   * Collective.
   * @param scan Gives `add` every entry, the same ones at each place. For a share at each, use `assemble`.
   * @param options How it is cut, placed and stored.
   * @throws {RangeError} If an entry lies outside the matrix.
   * @example
   * await DistSparseMatrix.load(rows, cols, (add) => scanMatrix("large.mtx", add));
   */
  static async load<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    scan: EntrySource,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    checkFunction(scan, "The third argument of load");
    const [layout, format = "csr"] = plan(this, { rows, cols }, options, true);
    return new this(await collective("load(layout, format, [scan])", load, [layout, format, scan]));
  }

  /**
   * Builds a matrix from contributions. Each place runs `contribute` and may add to any cell, and the values for one
   * cell are summed. Collective.
   * @param contribute Gives `add` this place's share of the entries. It may be async.
   * @param options How it is cut, placed and stored.
   * @throws {RangeError} If an entry lies outside the matrix.
   * @example
   * await DistSparseMatrix.assemble(n, n, (add, { rank, size }) => {
   *   for (let i = rank; i < n; i += size) add(i, i, 2);
   * });
   */
  static async assemble<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    contribute: EntryShare,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    checkFunction(contribute, "The third argument of assemble");
    const [layout, format = "csr"] = plan(this, { rows, cols }, options, true);
    return new this(await collective("assemble(layout, format, [contribute])", assemble, [layout, format, contribute]));
  }

  /**
   * The n x n identity. Collective.
   * @param options How it is cut, placed and stored.
   * @throws {RangeError} If a size or an option is out of range.
   */
  static async identity<T>(this: MatrixClass<T>, n: number, options: GlobalMatrixOptions = {}): Promise<T> {
    const [layout, format = "dense"] = plan(this, { rows: n, cols: n }, options);
    return new this(await collective("identity(layout, format)", cells.identity, [layout, format]));
  }

  /**
   * A random matrix. A seed gives the same cells as it does for a local matrix, on any layout and any number of places.
   * Collective.
   * @param options The layout, the seed and the distribution; with `density`, it is sparse.
   * @throws {RangeError} If a size or an option is out of range.
   * @throws {TypeError} If the format is sparse and there is no `density`.
   */
  static async random<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    options: GlobalRandomOptions = {},
  ): Promise<T> {
    const sparse = options?.density !== undefined;
    const [layout, format = "dense"] = plan(this, { rows, cols }, options, sparse, ["density", ...RANDOM_OPTIONS]);
    if (format !== "dense" && !sparse) throw new TypeError("A random sparse matrix needs a `density`, from 0 to 1");
    const drawing = Object.fromEntries(Object.entries(options).filter(([name]) => RANDOM_OPTIONS.includes(name)));
    randomCells(drawing);
    return new this(
      await collective("random(layout, format, options, density)", cells.random, [
        layout,
        format,
        drawing,
        options.density,
      ]),
    );
  }

  protected get form(): Form {
    return (this.constructor as MatrixClass<unknown>)[TRAITS].formats === ANY ? "block" : "single";
  }
}
