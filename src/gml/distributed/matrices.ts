/** The six classes of matrices. They differ only in how they are made. */
// biome-ignore-all lint/complexity/noThisInStatic: each static method makes the subclass that it is called on.
import { checkOptions } from "../../common/checks.js";
import { BadPlaceError, here, type Operator } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { type Block, BlockMatrix } from "../local/block.js";
import { checkChoice, checkCount, checkNumber, type Shape } from "../local/checks.js";
import { DenseMatrix } from "../local/dense.js";
import type { CellSource, MatrixSource } from "../local/full.js";
import { Operand } from "../local/operand.js";
import { RANDOM_OPTIONS, type RandomOptions } from "../local/random.js";
import type { SparseMatrix } from "../local/sparse.js";
import type { BlockBounds } from "../local/storage/dense.js";
import { classes, type Form } from "./classes.js";
import { checkGroup } from "./engine/crew.js";
import { gridFor, Layout, type LayoutOptions, layoutFor } from "./engine/layout.js";
import type { Spread } from "./engine/spread.js";
import { together } from "./engine/together.js";
import { GlobalMatrix } from "./matrix.js";
import { allreduce, GlobalOperand, type keepsClass, spreadOf, sync, withSeed } from "./operand.js";
import * as cells from "./ops/cells.js";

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

interface Traits {
  readonly duplicated: boolean;
  readonly options: readonly string[];
  /** The formats that blocks may have. Where one is needed, the first is the default. */
  readonly formats: readonly cells.BlockFormat[];
}

const TRAITS = Symbol("traits");

type MatrixClass<T> = (new (cells: Spread) => T) & { readonly [TRAITS]: Traits };

const ANY = ["dense", "csr", "csc"] as const;
const SPARSE = ["csr", "csc"] as const;

/** The layout and the format of a new matrix. The format is left open if the class and the options do. */
function plan(
  { name, [TRAITS]: traits }: MatrixClass<unknown>,
  shape: Shape,
  options: GlobalMatrixOptions,
  sparse = false,
  more: readonly string[] = [],
): [Layout, cells.BlockFormat | undefined] {
  checkCount("The number of rows", shape.rows);
  checkCount("The number of columns", shape.cols);
  checkOptions(name, options, [...traits.options, ...more]);
  const format = options.format ?? (traits.formats === ANY ? (sparse ? "csr" : undefined) : traits.formats[0]);
  if (format !== undefined) checkChoice(`The format of a ${name}`, format, traits.formats);
  if (!traits.duplicated) return [layoutFor(shape, options, format !== undefined && format !== "dense"), format];
  const single = Layout.duplicated(shape, checkGroup(options.group));
  return [new Layout(gridFor(shape, options) ?? single.grid, single.group), format];
}

abstract class MadeMatrix extends GlobalMatrix {
  /** A matrix of zeros, of one value, or of a function of the row and the column, which runs at each place. */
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
    return new this(await together("make", cells.generate, [layout, format, value]));
  }

  /** A copy of any matrix, local or not, or of an array of rows. Each place gets only its own blocks. */
  static async from<T>(
    this: MatrixClass<T>,
    source: MatrixSource | GlobalOperand,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    const isOurs = source instanceof GlobalOperand || source instanceof Operand || source instanceof Promise;
    const from = spreadOf("from", isOurs ? (source as Operand) : DenseMatrix.from(source));
    const [layout, format] = plan(this, from, options, from.holding === "sparse");
    return new this(await together("from", cells.copy, [from, layout, format]));
  }

  /** A matrix on the blocks that a function makes, or loads, at their own places. They are not copied. */
  static async fromBlocks<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    makeBlock: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    checkFunction(makeBlock, "The third argument of fromBlocks");
    return new this(
      await together("fromBlocks", cells.fromBlocks, [...plan(this, { rows, cols }, options), makeBlock]),
    );
  }

  /**
   * Runs `scan` at every place, which keeps the entries of its own blocks. Values for one cell are summed.
   *
   * @example
   * await DistSparseMatrix.load(rows, cols, (add) => scanMatrix("large.mtx", add));
   */
  static async load<T>(
    this: MatrixClass<T>,
    rows: number,
    cols: number,
    scan: cells.EntrySource,
    options: GlobalMatrixOptions = {},
  ): Promise<T> {
    checkFunction(scan, "The third argument of load");
    const [layout, format = "csr"] = plan(this, { rows, cols }, options, true);
    return new this(await together("load", cells.load, [layout, format, scan]));
  }

  /** The n x n identity. */
  static async identity<T>(this: MatrixClass<T>, n: number, options: GlobalMatrixOptions = {}): Promise<T> {
    const [layout, format = "dense"] = plan(this, { rows: n, cols: n }, options);
    return new this(await together("identity", cells.identity, [layout, format]));
  }

  /** A random matrix. With a seed it is the local one, on any layout and any number of places. */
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
    return new this(
      await together("random", cells.random, [layout, format, await withSeed(drawing, layout), options.density]),
    );
  }

  protected get form(): Form {
    return (this.constructor as MatrixClass<unknown>)[TRAITS].formats === ANY ? "block" : "single";
  }
}

/** The block of an object that has one at each place. */
export function onlyBlock(a: GlobalOperand): Block {
  const [own] = a.localBlocks();
  if (!own) throw new BadPlaceError(`Place ${here().id} holds no part of ${a}`);
  return own.block;
}

/** A matrix cut by any grid into dense or sparse blocks, each of which is at one place. */
export class DistBlockMatrix extends MadeMatrix {
  static readonly [TRAITS]: Traits = {
    duplicated: false,
    options: ["group", "grid", "blockSize", "map", "placeGrid", "format"],
    formats: ANY,
  };
  declare readonly [keepsClass]: true;
}

/** A dense matrix with one block at each place. */
export class DistDenseMatrix extends MadeMatrix {
  static readonly [TRAITS]: Traits = { duplicated: false, options: ["group", "placeGrid"], formats: ["dense"] };
  declare readonly [keepsClass]: true;

  /** This place's block itself. `localBlocks` gives its bounds. */
  local(): DenseMatrix {
    return onlyBlock(this) as DenseMatrix;
  }
}

/** A sparse matrix with one block at each place: by default, a band of rows. */
export class DistSparseMatrix extends MadeMatrix {
  static readonly [TRAITS]: Traits = { duplicated: false, options: ["group", "placeGrid", "format"], formats: SPARSE };

  /** This place's block itself. `localBlocks` gives its bounds. */
  local(): SparseMatrix {
    return onlyBlock(this) as SparseMatrix;
  }
}

abstract class DupMatrix extends MadeMatrix {
  /** Makes every copy the same as the one at a position in the group. Only changes through `local` need it. */
  async sync(root = 0): Promise<this> {
    await sync(this, root);
    return this;
  }

  /** Replaces every copy by the cell-wise reduction of all copies. */
  async allreduce(operator: Operator<Float64Array> = "sum"): Promise<this> {
    await allreduce(this, operator);
    return this;
  }
}

/** A dense matrix of which every place has a copy. */
export class DupDenseMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = { duplicated: true, options: ["group"], formats: ["dense"] };
  declare readonly [keepsClass]: true;

  /** This place's copy itself. */
  local(): DenseMatrix {
    return onlyBlock(this) as DenseMatrix;
  }
}

/** A sparse matrix of which every place has a copy. */
export class DupSparseMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = { duplicated: true, options: ["group", "format"], formats: SPARSE };

  /** This place's copy itself. */
  local(): SparseMatrix {
    return onlyBlock(this) as SparseMatrix;
  }
}

/** A matrix of dense or sparse blocks of which every place has a copy. */
export class DupBlockMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = {
    duplicated: true,
    options: ["group", "grid", "blockSize", "format"],
    formats: ANY,
  };
  declare readonly [keepsClass]: true;

  /** A matrix on this place's blocks themselves. */
  local(): BlockMatrix {
    onlyBlock(this);
    const own = this.localBlocks();
    return new BlockMatrix(this.grid, (_, id) => own[id].block);
  }
}

Object.assign(classes.distributed, { dense: DistDenseMatrix, sparse: DistSparseMatrix, block: DistBlockMatrix });
Object.assign(classes.duplicated, { dense: DupDenseMatrix, sparse: DupSparseMatrix, block: DupBlockMatrix });
