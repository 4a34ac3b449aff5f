/**
 * Between distributed arrays and distributed matrices or vectors. A matrix's blocks are seen as regions of an array in
 * column-major order, so elements go straight from owner to owner, and none passes through the caller.
 */
import { DenseArray } from "../../array/dense-array.js";
import { DistDenseArray } from "../../array/distributed/dist-dense-array.js";
import { type AnyDistributed, DistributedArray } from "../../array/distributed/distributed-array.js";
import { type DistArrayOptions, OPTION_NAMES, type Settings, settingsFor } from "../../array/distributed/part.js";
import { type AnyPartition, blocksOf, gridBlocksOf } from "../../array/distributed/partition.js";
import type { ArrayStorage } from "../../array/distributed/storage.js";
import { make } from "../../array/distributed/tasks.js";
import { copyElements, type Side, sideOf } from "../../array/distributed/transfer.js";
import { boxOf, IterationSpace } from "../../array/space/iteration-space.js";
import { type ElementType, primitiveOf } from "../../array/storage/elements.js";
import { StridedLayout } from "../../array/storage/layout.js";
import { shareModule } from "../../codec/index.js";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { type Communicator, collective, distStorage } from "../../distributed/index.js";
import { type Shape, shapeOf } from "../local/checks.js";
import { asDense } from "../local/storage/tiles.js";
import { type BlockFormat, build, generate } from "./ops/cells.js";
import type { BlockLayout } from "./storage/layout.js";
import type { MatrixStorage } from "./storage/matrix-storage.js";

export const isDistributedArray = (value: unknown): value is AnyDistributed => value instanceof DistributedArray;

function checkNumbers(name: string, type: ElementType): void {
  if (primitiveOf(type) === "number") return;
  throw new TypeError(
    `${name} needs an array of numbers, but its type is "${type}". Use map(Number, { type: "float64" })`,
  );
}

/** The shape of the matrix that an array stands for. An array with one axis is a column. */
export function matrixShapeOf(name: string, array: AnyDistributed): Shape {
  checkNumbers(name, array.type);
  if (array.rank > 2) throw new RangeError(`${name} needs an array with one axis or two, but this has ${array.rank}`);
  if (!array.region.isRect)
    throw new RangeError(`${name} needs an array over a rectangle, but got one over ${array.region}`);
  const [rows, cols = 1] = array.shape as number[];
  return { rows, cols };
}

/** A matrix as an array over `dist.region`, whose first point is cell (0, 0). */
function matrixSide(matrix: MatrixStorage, dist: AnyPartition, me: number, isSource: boolean): Side {
  const { layout } = matrix;
  const [top, left] = dist.region.bounds.map(([first]: number[]) => first);
  const boxAt = (id: number): IterationSpace => {
    const { rowStart, rowEnd, colStart, colEnd } = layout.grid.bounds(id);
    const rows = [top + rowStart, top + rowEnd - 1] as const;
    return boxOf(dist.rank === 1 ? [rows] : [rows, [left + colStart, left + colEnd - 1]]);
  };
  return {
    regionsAt(place, reader) {
      const isSupplier = !isSource || layout.owners !== undefined || layout.supplier(0, reader) === place;
      return isSupplier ? layout.idsAt(place).map(boxAt) : [];
    },
    stored(n) {
      const id = layout.idsAt(me)[n];
      const { rows, data } = asDense(matrix.blocks[id]);
      return { type: "float64", data, layout: new StridedLayout(boxAt(id).axes, [1, rows].slice(0, dist.rank), 0) };
    },
  };
}

async function fromArray(
  comm: Communicator,
  array: ArrayStorage,
  dist: AnyPartition,
  layout: BlockLayout,
  format: BlockFormat,
) {
  const dense = generate(comm, layout, "dense");
  await copyElements(comm, sideOf(dist, array), matrixSide(dense, dist, comm.me, false));
  return format === "dense" ? dense : build(comm, layout, format, (_, id) => dense.blocks[id]);
}

async function intoArray(
  comm: Communicator,
  matrix: MatrixStorage,
  dist: AnyPartition,
  out?: ArrayStorage,
  settings?: Settings,
) {
  const target = out ?? make(comm, { dist, settings: settings as Settings, family: DenseArray });
  const { layout, blockKind } = matrix;
  const dense = blockKind === "dense" ? matrix : build(comm, layout, "dense", (_, id) => matrix.blocks[id]);
  await copyElements(comm, matrixSide(dense, dist, comm.me, true), sideOf(dist, target));
  // Any place may now read any element, or send ghosts, so none goes on until all have their parts.
  await comm.allgather(true);
  return target;
}
shareModule(import.meta.url, { fromArray, intoArray });

/** A copy of an array whose shape has been checked. */
export const matrixFromArray = (
  array: AnyDistributed,
  layout: BlockLayout,
  format: BlockFormat = "dense",
): Promise<MatrixStorage> =>
  collective("from(source, [dist], layout, format)", fromArray, [array[distStorage], array.dist, layout, format]);

/** The block distribution that is most like a matrix's own, so that few elements move. */
function distLike({ grid, group, owners }: BlockLayout, rank: number): AnyPartition {
  const space = IterationSpace.ofShape([grid.rows, grid.cols].slice(0, rank));
  if (rank === 1 || grid.colBlocks === 1) return blocksOf(space, { group });
  const isOneEach = owners !== undefined && grid.size === group.size;
  return gridBlocksOf(space, 2, { group, grid: isOneEach ? [grid.rowBlocks, grid.colBlocks] : undefined });
}

/** A copy of a matrix as an array with two axes, or of a vector as an array with one. */
export async function arrayFromMatrix(
  matrix: MatrixStorage,
  rank: 1 | 2,
  options: DistArrayOptions & { out?: unknown },
): Promise<unknown> {
  const { out, ...rest } = options ?? {};
  checkOptions("toDistArray", options, out === undefined ? [...OPTION_NAMES, "out"] : ["out"]);
  const declaration = "toDistArray(this, [dist], out, options)";
  if (out === undefined) {
    const dist = distLike(matrix.layout, rank);
    const settings = settingsFor(dist, rest);
    checkNumbers("toDistArray", settings.type);
    const storage = await collective(declaration, intoArray, [matrix, dist, undefined, settings]);
    return new DistDenseArray(dist, settings, storage, DenseArray);
  }
  if (!isDistributedArray(out))
    throw new TypeError(`The \`out\` of toDistArray must be a distributed array, but is ${summaryOf(out)}`);
  if (shapeOf(matrixShapeOf("toDistArray", out)) !== shapeOf(matrix) || out.rank !== rank) {
    const shape = [matrix.rows, matrix.cols].slice(0, rank);
    throw new RangeError(`The result of toDistArray has the shape [${shape}], but \`out\` has [${out.shape}]`);
  }
  await collective(declaration, intoArray, [matrix, out.dist, out[distStorage]]);
  return out;
}
