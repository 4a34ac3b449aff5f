/** What an iterative method multiplies by: a matrix of any kind, or a user's function. */
import { summaryOf } from "../../common/checks.js";
import { type Communicator, distStorage } from "../../distributed/index.js";
import type { CompressedMatrix, Transpose } from "../../kernels/index.js";
import type { AnyMatrix } from "../algorithms/rows.js";
import { DistVector, GlobalVector } from "../distributed/index.js";
import { paste } from "../distributed/ops/cells.js";
import { product } from "../distributed/ops/product.js";
import { diagonal } from "../distributed/ops/reductions.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import { MatrixStorage } from "../distributed/storage/matrix-storage.js";
import { redistribute } from "../distributed/storage/transfer.js";
import { LinearAlgebraError } from "../local/checks.js";
import { isList } from "../local/exchange.js";
import { Vector } from "../local/index.js";
import { ASYMMETRY } from "../local/linalg/inputs.js";
import { diagonalOf } from "../local/linalg/sparse/factors.js";
import { asCompressed } from "../local/storage/tiles.js";
import { BandMatrix } from "./band-matrix.js";
import { dots, fillNoise, firstIndex, lengthOf, type Starts, segmentLength } from "./segments.js";

/**
 * A linear map as a function. It returns the image of `x`, or writes that to `out`, which holds zeros. It may be async.
 * In a local problem it gets `Vector`s. In a distributed one it runs at every place, as inside `atEach`, and gets
 * `DistVector`s. Both arguments are reused for the next call.
 */
export type OperatorFunction<V = Vector> = (x: V, out: V) => unknown;

/** A matrix that is known by its products alone. */
export interface LinearOperator<V = Vector> {
  readonly rows: number;
  readonly cols: number;
  /** A x */
  mult(x: V, out: V): unknown;
  /** Aᵀ x, which `lsqr` and `svds` need. */
  transMult?(x: V, out: V): unknown;
}

/** A matrix of any kind, or its products as functions of a `V`. */
export type OperatorSource<V = Vector> = AnyMatrix | OperatorFunction<V> | LinearOperator<V>;

export type UserOperator = OperatorFunction<unknown> | LinearOperator<unknown>;

/** Sets the segment y to the image of the segment x. Collective. */
export type LinearMap = (comm: Communicator, x: Float64Array, y: Float64Array) => void | Promise<void>;

/** One place's view of an operator. */
export interface Operator {
  readonly rowStarts: Starts;
  readonly colStarts: Starts;
  readonly multiply: LinearMap;
  readonly multiplyTransposed: LinearMap;
  /** The entries, if the operator is a matrix. Collective. */
  readonly entries?: (comm: Communicator) => Promise<BandMatrix>;
  /** This place's segment of the diagonal, if the operator is a square matrix. Collective. */
  readonly diagonal?: (comm: Communicator) => Promise<Float64Array>;
}

/** The layouts of A x and of x. */
export interface Sides {
  readonly rows: BlockLayout;
  readonly cols: BlockLayout;
}

const startsOf = ({ rows, cols }: Sides) => ({ rowStarts: rows.grid.rowStarts, colStarts: cols.grid.rowStarts });

/** A distributed vector on a segment, which is not copied. */
const around = (comm: Communicator, layout: BlockLayout, data: Float64Array): MatrixStorage =>
  MatrixStorage.make(comm, layout, "dense", () => ({ rows: data.length, cols: 1, data }));

async function bandOf(comm: Communicator, a: MatrixStorage, { group, grid }: BlockLayout): Promise<CompressedMatrix> {
  const bands = await redistribute(comm, a, BlockLayout.bands(a, group, grid.rowSizes), false);
  const { format, rows, cols, pointers, indices, values } = asCompressed(bands.tiles[0].storage, "csr");
  return { format, rows, cols, pointers, indices, values };
}

export async function matrixOperator(comm: Communicator, a: MatrixStorage, sides: Sides): Promise<Operator> {
  const starts = startsOf(sides);
  const entries = async (comm: Communicator) =>
    BandMatrix.make(comm, await bandOf(comm, a, sides.rows), starts.colStarts);
  if (a.blockKind === "sparse") {
    const matrix = await entries(comm);
    return {
      ...starts,
      multiply: (comm, x, y) => matrix.multiply(comm, x, y),
      multiplyTransposed: (comm, x, y) => matrix.multiplyTransposed(comm, x, y),
      entries: async () => matrix,
      diagonal: async () => diagonalOf(matrix.inner),
    };
  }
  const by =
    (transA: Transpose, from: BlockLayout, to: BlockLayout): LinearMap =>
    async (comm, x, y) => {
      await product(
        comm,
        { transA, transB: "N", alpha: 1, beta: 0 },
        a,
        around(comm, from, x),
        to,
        around(comm, to, y),
      );
    };
  return {
    ...starts,
    multiply: by("N", sides.cols, sides.rows),
    multiplyTransposed: by("T", sides.rows, sides.cols),
    entries,
    diagonal: async (comm) => (await diagonal(comm, a, sides.rows)).data,
  };
}

/** A user's function as a map of segments. It works on copies, so it cannot spoil a method's own vectors. */
export function userMap(what: string, call: OperatorFunction<unknown>, sides: Sides, isLocal: boolean): LinearMap {
  let input: Float64Array | undefined;
  let output: Float64Array;
  let vectors: (Vector | DistVector)[];
  return async (comm, x, y) => {
    if (!input) {
      input = new Float64Array(x.length);
      output = new Float64Array(y.length);
      vectors = isLocal
        ? [new Vector(input), new Vector(output)]
        : [new DistVector(around(comm, sides.cols, input)), new DistVector(around(comm, sides.rows, output))];
    }
    input.set(x);
    output.fill(0);
    const result = (await call(vectors[0], vectors[1])) ?? vectors[1];
    if (result === vectors[1]) y.set(output);
    else if (result instanceof GlobalVector && result.length === sides.rows.grid.rows) {
      if (isLocal) y.set((await result.toLocal()).data);
      else await paste(comm, around(comm, sides.rows, y), result[distStorage]);
    } else if (result instanceof Vector && result.length === y.length) y.set(result.data);
    else if (isList(result) && result.length === y.length) y.set(Vector.from(result as number[]).data);
    else {
      const got =
        result instanceof Vector || result instanceof GlobalVector || isList(result)
          ? `${result.length} values`
          : summaryOf(result);
      const Problem = got.endsWith(" values") ? RangeError : TypeError;
      throw new Problem(
        `${what} must return a vector of ${sides.rows.grid.rows} values, or fill \`out\` and return nothing, but returned ${got}`,
      );
    }
  };
}

export function userOperator(source: UserOperator, sides: Sides, isLocal: boolean): Operator {
  const forward: OperatorFunction<unknown> = typeof source === "function" ? source : (x, out) => source.mult(x, out);
  const backward: OperatorFunction<unknown> = (x, out) => (source as LinearOperator<unknown>).transMult?.(x, out);
  return {
    ...startsOf(sides),
    multiply: userMap("The operator", forward, sides, isLocal),
    multiplyTransposed: userMap("The operator's transMult", backward, { rows: sides.cols, cols: sides.rows }, isLocal),
  };
}

/** A function may hide an inner solve or a finite difference, so it gets more room for rounding than a matrix. */
const FUNCTION_ASYMMETRY = 1e-6;

/**
 * Whether `other` is the transpose of the operator, judged by yᵀ (A x) = xᵀ (other y) for a random x and y. It throws
 * if a function's values are not finite, or are all zero.
 */
async function isTranspose(comm: Communicator, name: string, a: Operator, other: LinearMap): Promise<boolean> {
  const [x, y] = [a.colStarts, a.rowStarts].map((starts, seed) =>
    fillNoise(new Float64Array(segmentLength(comm, starts)), firstIndex(comm, starts), seed),
  );
  const image = new Float64Array(y.length);
  const otherImage = new Float64Array(x.length);
  await a.multiply(comm, x, image);
  await other(comm, y, otherImage);
  const size = (await lengthOf(comm, image)) + (await lengthOf(comm, otherImage));
  if (!(size < Infinity))
    throw new LinearAlgebraError(
      "non-finite",
      `${name} needs finite numbers, but the operator gives a NaN or an infinity`,
    );
  if (size === 0 && !a.entries && a.rowStarts.at(-1) !== 0)
    throw new TypeError(`${name} got only zeros from the operator. It must return the product, or write it to \`out\``);
  const [first, second] = await dots(comm, [y, image], [x, otherImage]);
  return Math.abs(first - second) <= (a.entries ? ASYMMETRY : FUNCTION_ASYMMETRY) * size;
}

/** Tries a function once, so that a mistake in it is reported as such. */
export async function checkFunctionWorks(comm: Communicator, name: string, a: Operator): Promise<void> {
  if (!a.entries) await isTranspose(comm, name, a, () => {});
}

export async function checkSymmetric(comm: Communicator, name: string, a: Operator, instead: string): Promise<void> {
  if (await isTranspose(comm, name, a, a.multiply)) return;
  const n = a.rowStarts.at(-1);
  const problem = `${name} needs a symmetric ${a.entries ? "matrix" : "operator"}, but this ${n}x${n} one is not`;
  throw new LinearAlgebraError("asymmetric", `${problem}. Use ${instead}`);
}

export async function checkTransposed(comm: Communicator, name: string, a: Operator): Promise<void> {
  if (a.entries || (await isTranspose(comm, name, a, a.multiplyTransposed))) return;
  throw new RangeError(
    `${name} needs a transMult that multiplies by the transpose of what mult does, but this one does not`,
  );
}
