/** From a caller's arguments to the places and layouts that an iterative method works on. */
import { summaryOf } from "../../common/checks.js";
import { checkGroup, collective, distStorage } from "../../distributed/index.js";
import { here, PlaceGroup } from "../../runtime/index.js";
import { currentActivity } from "../../runtime/internal.js";
import { checkFinite, type VectorSource } from "../algorithms/rows.js";
import { wrapGlobal } from "../distributed/classes.js";
import { DistBlockMatrix, DistVector, GlobalMatrix, GlobalVector } from "../distributed/index.js";
import { makeFromValue } from "../distributed/ops/cells.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import { checkCount, type Shape } from "../local/checks.js";
import { Matrix } from "../local/index.js";
import type { LinearOperator, OperatorSource, UserOperator } from "./operator.js";

export interface Problem extends Shape {
  /** What errors call the method. */
  readonly name: string;
  readonly group: PlaceGroup;
  /** Whether users' functions run at the caller, on local vectors. */
  readonly isLocal: boolean;
  /** One of these two is the operator. */
  readonly matrix?: GlobalMatrix;
  readonly operator?: UserOperator;
  /** The segments of a vector of `rows` values, if they are not even. */
  readonly sizes?: readonly number[];
}

interface Hints {
  readonly group?: PlaceGroup;
  /** A vector of `rows` values. It gives a function its order, and if it is distributed, its places and segments. */
  readonly like?: VectorSource;
  readonly size?: number;
  readonly hasUserPreconditioner?: boolean;
  readonly needsTranspose?: boolean;
  /** Whether even a small local matrix goes to all places. */
  readonly alwaysSpreads?: boolean;
}

/** With fewer stored cells, the messages of a step would take longer than its arithmetic. */
const LEAST_SPREAD = 100_000;

function shapeOfOperator(name: string, source: UserOperator, { like, size, needsTranspose }: Hints): Shape {
  const given = source as LinearOperator;
  const isObject = typeof given?.mult === "function" && !("length" in given);
  if (typeof source !== "function" && !isObject) {
    const remedy = source instanceof Promise ? "Await it first" : "Make one with SparseCSR.from or DenseMatrix.from";
    throw new TypeError(
      `${name} needs a matrix, a function or { rows, cols, mult }, but got ${summaryOf(source)}. ${remedy}`,
    );
  }
  if (needsTranspose && typeof given.transMult !== "function")
    throw new TypeError(`${name} needs the transpose too: give a matrix, or { rows, cols, mult, transMult }`);
  const order = (size ?? like?.length) as number;
  const { rows, cols } = isObject ? given : { rows: order, cols: order };
  checkCount(isObject ? "The operator's `rows`" : `With a function, the size of the vectors of ${name}`, rows);
  checkCount("The operator's `cols`", cols);
  return { rows, cols };
}

/** A local matrix is copied before the first `await`. Collective. */
export async function problemOf<V>(name: string, source: OperatorSource<V>, hints: Hints): Promise<Problem> {
  const isMatrix = source instanceof Matrix || source instanceof GlobalMatrix;
  const { rows, cols } = isMatrix ? source : shapeOfOperator(name, source as UserOperator, hints);
  const like =
    hints.like instanceof GlobalVector && (!isMatrix || hints.hasUserPreconditioner) ? hints.like : undefined;
  const leader = source instanceof GlobalMatrix ? source : like;
  const isLocal = !leader && hints.group === undefined && (!isMatrix || hints.hasUserPreconditioner === true);
  const isSmall = source instanceof Matrix && source.nnz < LEAST_SPREAD && !hints.alwaysSpreads;
  // Inside atEach every place makes the call, and all must get the same distributed objects.
  const staysHere = isLocal || (isSmall && !leader && hints.group === undefined && !currentActivity()?.spmd);
  const group = staysHere ? PlaceGroup.of([here()]) : checkGroup(hints.group ?? leader?.group);
  const layout = leader?.[distStorage].layout;
  const sizes =
    layout?.isBands && layout.group.equals(group) && leader?.rows === rows ? layout.grid.rowSizes : undefined;
  const problem = { name, rows, cols, group, isLocal, sizes };
  if (!isMatrix) return { ...problem, operator: source as UserOperator };
  const matrix =
    source instanceof GlobalMatrix && source.group.equals(group)
      ? source
      : await DistBlockMatrix.from(source, { group, placeGrid: [group.size, 1] });
  await checkFinite(name, matrix, "the matrix");
  return { ...problem, matrix };
}

const placesFor = ({ group, rows, sizes }: Problem, length: number) => ({
  group,
  sizes: length === rows ? sizes : undefined,
});

export const zerosFor = (problem: Problem, length = problem.rows): Promise<DistVector> =>
  DistVector.make(length, 0, placesFor(problem, length));

/** A finite copy of a vector, in the problem's segments. */
export async function vectorFor(
  problem: Problem,
  source: VectorSource,
  length: number,
  what: string,
): Promise<DistVector> {
  if (source?.length !== length)
    throw new RangeError(
      `${problem.name} needs ${length} values in ${what}, but got ${source?.length ?? summaryOf(source)}`,
    );
  const copy = await DistVector.from(source, placesFor(problem, length));
  await checkFinite(problem.name, copy, what);
  return copy;
}

/** A matrix of zeros whose columns are in the problem's segments. */
export async function columnsFor(problem: Problem, length: number, count: number): Promise<GlobalMatrix> {
  const { group, sizes } = placesFor(problem, length);
  const layout = BlockLayout.bands({ rows: length, cols: count }, group, sizes);
  return wrapGlobal(await collective("make(layout, format)", makeFromValue, [layout, "dense"]), "single");
}
