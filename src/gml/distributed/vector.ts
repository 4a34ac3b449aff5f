/** Distributed and duplicated vectors. */
// biome-ignore-all lint/complexity/noThisInStatic: each static method makes the subclass that it is called on.
import { checkOptions } from "../../common/checks.js";
import type { Operator, PlaceGroup } from "../../runtime/index.js";
import { checkFunction } from "../../runtime/internal.js";
import { cellValue, checkCount, checkNumber, checkSameShape, shapeOf } from "../local/checks.js";
import type { Operand } from "../local/operand.js";
import { RANDOM_OPTIONS, type RandomOptions } from "../local/random.js";
import type { BlockBounds } from "../local/storage/dense.js";
import { asDense } from "../local/storage/tiles.js";
import { Vector } from "../local/vector.js";
import { classes, type Form, layoutAfter, present, spread, vectorAfter } from "./classes.js";
import { checkGroup } from "./engine/crew.js";
import { Layout } from "./engine/layout.js";
import type { Spread } from "./engine/spread.js";
import { together } from "./engine/together.js";
import type { IndexRange } from "./fft/slabs.js";
import { onlyBlock } from "./matrices.js";
import type { GlobalMatrix } from "./matrix.js";
import { allreduce, GlobalOperand, type keepsClass, spreadOf, sync, withSeed } from "./operand.js";
import * as cells from "./ops/cells.js";
import { product } from "./ops/product.js";
import { dot } from "./ops/reductions.js";

/** Where a new vector is. */
export interface GlobalVectorOptions {
  /** The places that hold it. The default is all. */
  readonly group?: PlaceGroup;
  /** For a `DistVector`, the length of each place's segment. By default they differ by at most 1. */
  readonly sizes?: readonly number[];
}

type VectorClass<T> = new (cells: Spread) => T;

function plan(type: VectorClass<unknown>, length: number, options: GlobalVectorOptions, more: string[] = []): Layout {
  const duplicated = type === DupVector || type.prototype instanceof DupVector;
  checkCount("A vector's length", length);
  checkOptions(type.name, options, [...(duplicated ? ["group"] : ["group", "sizes"]), ...more]);
  const [shape, group] = [{ rows: length, cols: 1 }, checkGroup(options.group)];
  if (duplicated) return Layout.duplicated(shape, group);
  const layout = Layout.bands(shape, group, options.sizes);
  if (layout.grid.rows === length && layout.grid.size === group.size) return layout;
  throw new RangeError(`sizes must be ${group.size} lengths that add up to ${length}, but is [${options.sizes}]`);
}

/** A distributed or duplicated vector. In a product it is a column. */
export abstract class GlobalVector extends GlobalOperand {
  declare readonly [keepsClass]: true;

  /** A vector of zeros, of one value, or of a function of the index, which runs at each place. */
  static async make<T>(
    this: VectorClass<T>,
    length: number,
    value?: number | ((index: number) => number),
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    if (typeof value === "object") throw new TypeError("make takes its options last: make(length, 0, options)");
    if (value !== undefined && typeof value !== "function") checkNumber("The value of the cells", value);
    return new this(await together("make", cells.generate, [plan(this, length, options), "dense", value]));
  }

  /** A copy of a list of numbers or of any vector, local or not. */
  static async from<T>(
    this: VectorClass<T>,
    source: ArrayLike<number> | Operand | GlobalOperand,
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    const isOurs = source instanceof GlobalOperand || source instanceof Vector || source instanceof Promise;
    const from = spreadOf("from", isOurs ? (source as Vector) : Vector.from(source));
    if (from.cols !== 1) throw new RangeError(`A vector needs one column, but got a ${shapeOf(from)} matrix`);
    return new this(await together("from", cells.copy, [from, plan(this, from.rows, options), "dense"]));
  }

  /** A vector on the local ones that a function makes, or loads, at their own places. They are not copied. */
  static async fromBlocks<T>(
    this: VectorClass<T>,
    length: number,
    makeBlock: (bounds: BlockBounds, id: number) => Operand | Promise<Operand>,
    options: GlobalVectorOptions = {},
  ): Promise<T> {
    checkFunction(makeBlock, "The second argument of fromBlocks");
    return new this(await together("fromBlocks", cells.fromBlocks, [plan(this, length, options), "dense", makeBlock]));
  }

  /** A random vector. With a seed it is the local one, on any number of places. */
  static async random<T>(
    this: VectorClass<T>,
    length: number,
    options: GlobalVectorOptions & RandomOptions = {},
  ): Promise<T> {
    const layout = plan(this, length, options, RANDOM_OPTIONS);
    const { group: _group, sizes: _sizes, ...drawing } = options;
    return new this(await together("random", cells.random, [layout, "dense", await withSeed(drawing, layout)]));
  }

  protected get form(): Form {
    return "vector";
  }

  get length(): number {
    return this.rows;
  }

  /** The values that this place holds, not a copy. Their indices start at 0. */
  local(): Vector {
    return new Vector(asDense(onlyBlock(this)).data);
  }

  /** The value at an index from 0. To read many, use `toLocal` or `local`. */
  async get(index: number): Promise<number> {
    checkCount("The index", index, 0, this.rows - 1);
    return together(`get(${index})`, cells.get, [this[spread], index, 0]);
  }

  /** Changes one value. */
  async set(index: number, value: number): Promise<this> {
    checkCount("The index", index, 0, this.rows - 1);
    await together("set", cells.set, [this[spread], index, 0, cellValue(value, index, 0)]);
    return this;
  }

  /** A copy of the values from `start` up to, but not including, `end`, over the same places. */
  async slice(start = 0, end = this.rows): Promise<this> {
    checkCount("The end of the slice", end, 0, this.rows);
    checkCount("The start of the slice", start, 0, end);
    const layout = vectorAfter(this[spread], end - start);
    return this.presented(
      await together(`slice(${start}, ${end})`, cells.copy, [this[spread], layout, undefined, start]),
    );
  }

  /** The inner product. */
  async dot(other: GlobalVector | Vector): Promise<number> {
    const b = spreadOf("dot", other);
    checkSameShape("dot", this, b);
    return together("dot", dot, [this[spread], b]);
  }

  /** The matrix whose cell (i, j) is this vector's value i times the other's value j. */
  async outer(other: GlobalVector | Vector): Promise<GlobalMatrix> {
    const [a, b] = [this[spread], spreadOf("outer", other)];
    if (b.cols !== 1) throw new RangeError(`outer needs two vectors, but got ${shapeOf(a)} and ${shapeOf(b)}`);
    const layout = layoutAfter(b.isDistributed && !a.isDistributed ? b : a, { rows: a.rows, cols: b.rows });
    return present(
      await together("outer", product, [{ transA: "N", transB: "T", alpha: 1, beta: 0 }, a, b, layout]),
      "single",
    );
  }

  /** A copy as a matrix of one row. */
  async transpose(): Promise<GlobalMatrix> {
    return present(await together("transpose", cells.transpose, [this[spread]]), "single");
  }

  override async toLocal(): Promise<Vector> {
    return new Vector((await this.toDense()).data);
  }

  /** The values as a plain array, at the caller. */
  async toArray(): Promise<number[]> {
    return (await this.toLocal()).toArray();
  }
}

/** A vector with one segment at each place. */
export class DistVector extends GlobalVector {
  /** The indices of this place's segment. */
  get range(): IndexRange {
    onlyBlock(this);
    const [{ bounds }] = this.localBlocks();
    return { start: bounds.rowStart, end: bounds.rowEnd };
  }
}

/** A vector of which every place has a copy. */
export class DupVector extends GlobalVector {
  /** Makes every copy the same as the one at a position in the group. Only changes through `local` need it. */
  async sync(root = 0): Promise<this> {
    await sync(this, root);
    return this;
  }

  /** Replaces every copy by the reduction of all copies, value by value. */
  async allreduce(operator: Operator<Float64Array> = "sum"): Promise<this> {
    await allreduce(this, operator);
    return this;
  }
}

classes.distributed.vector = DistVector;
classes.duplicated.vector = DupVector;
