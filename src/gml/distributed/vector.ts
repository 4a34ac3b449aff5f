/** The one interface of distributed and duplicated vectors. */
// biome-ignore-all lint/complexity/noThisInStatic: each static method makes the subclass that it is called on.

import type { DistDenseArray } from "../../array/distributed/dist-dense-array.js";
import type { Distributed } from "../../array/distributed/distributed-array.js";
import type { DistArrayOptions } from "../../array/distributed/part.js";
import { checkOptions } from "../../common/checks.js";
import { checkGroup, collective, distStorage } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { cellValue, checkCount, checkNumber, checkSameShape, type Shape, shapeOf } from "../local/checks.js";
import { Vector } from "../local/classes.js";
import type { Operand } from "../local/operand.js";
import { RANDOM_OPTIONS, type RandomOptions, randomCells } from "../local/random.js";
import type { BlockBounds } from "../local/storage/dense.js";
import { asDense } from "../local/storage/tiles.js";
import { storageOf } from "./arguments.js";
import { arrayFromMatrix, isDistributedArray, matrixFromArray, matrixShapeOf } from "./conversions.js";
import type { GlobalMatrix } from "./matrix.js";
import { GlobalOperand, onlyBlock, wrapper } from "./operand.js";
import { assembleVector, type VectorEntryShare } from "./ops/assembly.js";
import * as cells from "./ops/cells.js";
import { product } from "./ops/product.js";
import { dot } from "./ops/reductions.js";
import type { keepsClass } from "./result-types.js";
import { type Form, layoutAfter, vectorAfter } from "./results.js";
import { BlockLayout } from "./storage/layout.js";
import { MatrixStorage } from "./storage/matrix-storage.js";

/** Where a new vector is. */
export interface GlobalVectorOptions {
  /** The places that hold it. The default is all. */
  readonly group?: PlaceGroup;
  /** For a `DistVector`, the length of each place's segment. By default they differ by at most 1. */
  readonly sizes?: readonly number[];
}

/** `static [IS_DUPLICATED]` tells the constructors which layout a class has. */
export const IS_DUPLICATED = Symbol("isDuplicated");

type VectorClass<T> = new (cells: MatrixStorage) => T;

function plan(
  type: VectorClass<unknown>,
  length: number,
  options: GlobalVectorOptions,
  more: string[] = [],
): BlockLayout {
  const duplicated = IS_DUPLICATED in type;
  checkCount("A vector's length", length);
  checkOptions(type.name, options, [...(duplicated ? ["group"] : ["group", "sizes"]), ...more]);
  const shape = { rows: length, cols: 1 };
  const group = checkGroup(options.group);
  if (duplicated) return BlockLayout.duplicated(shape, group);
  const layout = BlockLayout.bands(shape, group, options.sizes);
  if (layout.grid.rows === length && layout.grid.size === group.size) return layout;
  throw new RangeError(`sizes must be ${group.size} lengths that add up to ${length}, but is [${options.sizes}]`);
}

/** A distributed or duplicated vector. In a product it is a column. */
export abstract class GlobalVector extends GlobalOperand {
  declare readonly [keepsClass]: true;

  /**
   * A vector of zeros, of one value, or of a function of the index, which runs at each place. Collective.
   * @param value A number or a function. By default 0.
   * @param options The places, and the lengths of their segments.
   * @throws {RangeError} If `sizes` do not add up to the length.
   */
  static async make<T>(
    this: VectorClass<T>,
    length: number,
    value?: number | ((index: number) => number),
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    if (typeof value === "object") throw new TypeError("make takes its options last: make(length, 0, options)");
    if (value !== undefined && typeof value !== "function") checkNumber("The value of the cells", value);
    return new this(
      await collective("make(layout, format, value)", cells.makeFromValue, [
        plan(this, length, options),
        "dense",
        value ?? 0,
      ]),
    );
  }

  /**
   * A copy of a list of numbers or of any vector, local or not. Collective.
   * @param source Numbers, a vector of any kind, or a distributed array of numbers with one axis.
   * @param options The places, and the lengths of their segments.
   * @throws {RangeError} If the source has more than one column.
   */
  static async from<T>(
    this: VectorClass<T>,
    source: ArrayLike<number> | Operand | GlobalOperand | Distributed<number, 1>,
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    const checkColumn = (shape: Shape): void => {
      if (shape.cols !== 1) throw new RangeError(`A vector needs one column, but got a ${shapeOf(shape)} matrix`);
    };
    if (isDistributedArray(source)) {
      const shape = matrixShapeOf("from", source);
      checkColumn(shape);
      return new this(await matrixFromArray(source, plan(this, shape.rows, options)));
    }
    const isOurs = source instanceof GlobalOperand || source instanceof Vector || source instanceof Promise;
    const from = isOurs ? storageOf("from", source) : MatrixStorage.ofLocal(Vector.from(source as Operand), true);
    checkColumn(from);
    return new this(
      await collective("from(source, layout, format)", cells.copy, [from, plan(this, from.rows, options), "dense"]),
    );
  }

  /**
   * Builds a vector from contributions. Each place runs `contribute` and may add to any index, and the values for one
   * index are summed. Collective.
   * @param contribute Gives `add` this place's share, as indices and values. It may be async.
   * @param options The places, and the lengths of their segments.
   * @throws {RangeError} If an index lies outside the vector.
   */
  static async assemble<T>(
    this: VectorClass<T>,
    length: number,
    contribute: VectorEntryShare,
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    checkFunction(contribute, "The second argument of assemble");
    return new this(
      await collective("assemble(layout, [contribute])", assembleVector, [plan(this, length, options), contribute]),
    );
  }

  /**
   * A vector whose segments a function makes, or loads, at the places that hold them. They are not copied. Collective.
   * @param makeBlock Gives the local vector for the indices from `bounds.rowStart` up to `bounds.rowEnd`. It may be
   * async.
   * @param options The places, and the lengths of their segments.
   * @throws {RangeError} If a segment has another length than its bounds.
   */
  static async fromBlocks<T>(
    this: VectorClass<T>,
    length: number,
    makeBlock: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    checkFunction(makeBlock, "The second argument of fromBlocks");
    return new this(
      await collective("fromBlocks(layout, format, [makeBlock])", cells.fromBlocks, [
        plan(this, length, options),
        "dense",
        makeBlock,
      ]),
    );
  }

  /**
   * A random vector. A seed gives the same values as `Vector.random` does, on any number of places. Collective.
   * @param options The layout, the seed and the distribution.
   * @throws {RangeError} If the length or an option is out of range, or `sizes` do not add up to the length.
   */
  static async random<T>(
    this: VectorClass<T>,
    length: number,
    options: GlobalVectorOptions & RandomOptions = {},
  ): Promise<T> {
    const layout = plan(this, length, options, RANDOM_OPTIONS);
    const { group: _group, sizes: _sizes, ...drawing } = options;
    randomCells(drawing);
    return new this(await collective("random(layout, format, options)", cells.random, [layout, "dense", drawing]));
  }

  protected get form(): Form {
    return "vector";
  }

  get length(): number {
    return this.rows;
  }

  /**
   * The values that this place holds, not a copy. Their indices start at 0. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): Vector {
    return new Vector(asDense(onlyBlock(this)).data);
  }

  /**
   * The value at an index from 0. To read many, use `toLocal` or `local`. Collective.
   * @throws {RangeError} If there is no such index.
   */
  async get(index: number): Promise<number> {
    checkCount("The index", index, 0, this.rows - 1);
    return collective("get(this, index, col)", cells.get, [this[distStorage], index, 0]);
  }

  /**
   * Changes one value. Collective.
   * @throws {RangeError} If there is no such index.
   * @throws {TypeError} If the value is not a number.
   */
  async set(index: number, value: number): Promise<this> {
    checkCount("The index", index, 0, this.rows - 1);
    await collective("set(this, index, col, value)", cells.set, [
      this[distStorage],
      index,
      0,
      cellValue(value, index, 0),
    ]);
    return this;
  }

  /**
   * A copy of the values from `start` up to, but not including, `end`, over the same places. Collective.
   * @throws {RangeError} If the range is not within the vector.
   */
  async slice(start = 0, end = this.rows): Promise<this> {
    checkCount("The end of the slice", end, 0, this.rows);
    checkCount("The start of the slice", start, 0, end);
    const layout = vectorAfter(this[distStorage], end - start);
    const bounds = { rowStart: start, rowEnd: end, colStart: 0, colEnd: 1 };
    return this.wrapResult(
      await collective("slice(this, bounds, layout)", cells.slice, [this[distStorage], bounds, layout]),
    );
  }

  /**
   * The inner product. Collective.
   * @param other A vector of the same length.
   * @throws {RangeError} If the lengths differ.
   */
  async dot(other: GlobalVector | Vector): Promise<number> {
    const b = storageOf("dot", other);
    checkSameShape("dot", this, b);
    return collective("dot(this, other)", dot, [this[distStorage], b]);
  }

  /**
   * The matrix whose cell (i, j) is this vector's value i times the other's value j. Collective.
   * @param other A vector of any length.
   * @throws {RangeError} If `other` has more than one column.
   */
  async outer(other: GlobalVector | Vector): Promise<GlobalMatrix> {
    const a = this[distStorage];
    const b = storageOf("outer", other);
    if (b.cols !== 1) throw new RangeError(`outer needs two vectors, but got ${shapeOf(a)} and ${shapeOf(b)}`);
    const layout = layoutAfter(b.isDistributed && !a.isDistributed ? b : a, { rows: a.rows, cols: b.rows });
    return this[wrapper](
      await collective("outer(options, this, other, layout)", product, [
        { transA: "N", transB: "T", alpha: 1, beta: 0 },
        a,
        b,
        layout,
      ]),
      "single",
    );
  }

  /** A copy as a matrix of one row. Collective. */
  async transpose(): Promise<GlobalMatrix> {
    return this[wrapper](await collective("transpose(this)", cells.transpose, [this[distStorage]]), "single");
  }

  /** A local copy. Collective. */
  override async toLocal(): Promise<Vector> {
    return new Vector((await this.toDense()).data);
  }

  /**
   * A copy as a distributed array with one axis. Values go straight from owner to owner. Collective.
   * @param options The `type`, `ghost` and `periodic` of a new array in blocks; or `out`, an array of any distribution.
   * @throws {RangeError} If `out` has another shape.
   */
  toDistArray<A extends Distributed<number, 1>>(options: { out: A }): Promise<A>;
  toDistArray(options?: DistArrayOptions): Promise<DistDenseArray<number, 1>>;
  toDistArray(options: DistArrayOptions & { out?: unknown } = {}): Promise<unknown> {
    return arrayFromMatrix(this[distStorage], 1, options);
  }

  /** The values as a plain array, at the caller. Collective. */
  async toArray(): Promise<number[]> {
    return (await this.toLocal()).toArray();
  }
}
