/** Sparse LU and Cholesky of a distributed matrix. Its first place gathers it, and makes and keeps the factors. */
import type { Communicator } from "../../../distributed/index.js";
import type { CompressedMatrix } from "../../../kernels/index.js";
import { isExpandable, LinearAlgebraError } from "../../local/checks.js";
import { Grid } from "../../local/grid.js";
import { productOf } from "../../local/linalg/determinant.js";
import {
  choleskySparse,
  determinantTerms,
  factorSparse,
  type SparseFactors,
  solveSparse,
} from "../../local/linalg/sparse/factors.js";
import { whole } from "../../local/storage/dense.js";
import { asDense } from "../../local/storage/tiles.js";
import { copy, gather } from "../ops/cells.js";
import { BlockLayout } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { redistribute } from "../storage/transfer.js";

/** By the blocks of the gathered matrix, so the factors are freed with it. */
const factorsOf = new WeakMap<object, SparseFactors>();

/** One block, at the first place of a group. */
const atFirstPlace = ({ rows, cols }: MatrixStorage, { group }: BlockLayout): BlockLayout =>
  new BlockLayout(new Grid([rows], [cols]), group, [group.ids[0]]);

/** What one place computes, at all places. If it finds the matrix unfit or too large, all throw that. */
export async function computedAt<T>(comm: Communicator, place: number, compute: () => T): Promise<T> {
  let own: { value?: T; message?: string; code?: LinearAlgebraError["code"] } | undefined;
  try {
    if (comm.me === place) own = { value: compute() };
  } catch (error) {
    if (!(error instanceof LinearAlgebraError || error instanceof RangeError)) throw error;
    own = { message: error.message, code: (error as LinearAlgebraError).code };
  }
  const { value, message, code } = (await comm.allgather(own))[comm.group.indexOf(place)] ?? {};
  if (message === undefined) return value as T;
  throw code ? new LinearAlgebraError(code, message) : new RangeError(message);
}

/** With `keepsCopy`, a matrix that is small enough to have dense factors comes back as `copy`, to make those from. */
export async function decomposeSparse(
  comm: Communicator,
  name: string,
  a: MatrixStorage,
  method: "lu" | "cholesky",
  keepsCopy: boolean,
) {
  const cells = await redistribute(comm, a, atFirstPlace(a, a.layout));
  const summary = await computedAt(comm, a.group.ids[0], () => {
    const factors = (method === "lu" ? factorSparse : choleskySparse)(name, cells.blocks[0] as CompressedMatrix);
    factorsOf.set(cells.blocks, factors);
    return { condition: factors.condition, determinant: productOf(determinantTerms(factors)) };
  });
  const isKept = keepsCopy && isExpandable(a.rows * a.cols);
  return { cells, ...summary, pivots: undefined, copy: isKept ? await gather(comm, a, whole(a)) : undefined };
}

/** The X of A X = B, where `cells` are those that `decomposeSparse` gave. */
export async function substituteSparse(
  comm: Communicator,
  cells: MatrixStorage,
  b: MatrixStorage,
): Promise<MatrixStorage> {
  const given = await copy(comm, b, atFirstPlace(b, cells.layout), "dense");
  return MatrixStorage.make(comm, given.layout, "dense", () =>
    solveSparse(factorsOf.get(cells.blocks) as SparseFactors, asDense(given.blocks[0])),
  );
}
