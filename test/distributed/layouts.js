/** Arbitrary layouts, for property tests. A layout is a function from a local matrix or vector to a copy of it. */
import { PlaceGroup } from "apgas";
import {
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  DupBlockMatrix,
  DupDenseMatrix,
  DupSparseMatrix,
  DupVector,
  Grid,
  SparseCSR,
} from "apgas/gml";
import fc from "fast-check";

export const PLACES = 7;

/** Uneven sizes, some of them 0, that add up to the total. */
function cuts(total, count, salt) {
  const ends = Array.from({ length: count - 1 }, (_, i) => (salt * (i + 3) ** 2) % (total + 1)).sort((a, b) => a - b);
  return [...ends, total].map((end, i) => end - (ends[i - 1] ?? 0));
}

const gridOf = ({ rows, cols }, salt) =>
  new Grid(cuts(rows, 1 + (salt % 4), salt), cuts(cols, 1 + (salt % 3), salt + 1));
const sideOf = (a, salt) => 1 + (salt % 4) + (Math.max(a.rows, a.cols) >> 3);

const MATRICES = {
  dense: (a, group) => DistDenseMatrix.from(a, { group }),
  bands: (a, group) => DistDenseMatrix.from(a, { group, placeGrid: [group.size, 1] }),
  sparse: (a, group) => DistSparseMatrix.from(a, { group }),
  columns: (a, group) => DistSparseMatrix.from(a, { group, format: "csc", placeGrid: [1, group.size] }),
  blocks: (a, group, salt) => DistBlockMatrix.from(a, { group, grid: gridOf(a, salt) }),
  cyclic: (a, group, salt) => DistBlockMatrix.from(a, { group, blockSize: sideOf(a, salt), map: "cyclic" }),
  scattered: (a, group, salt) =>
    DistBlockMatrix.from(a, {
      group,
      grid: gridOf(a, salt),
      format: "csc",
      map: (i, j) => (salt + i * i + 3 * j) % group.size,
    }),
  mixed: (a, group, salt) =>
    DistBlockMatrix.fromBlocks(
      a.rows,
      a.cols,
      ({ rowStart, rowEnd, colStart, colEnd }, id) =>
        a.slice(rowStart, rowEnd, colStart, colEnd)[["toDense", "toCSR", "toCSC"][id % 3]](),
      { group, grid: gridOf(a, salt), map: "cyclic" },
    ),
  dupDense: (a, group) => DupDenseMatrix.from(a, { group }),
  dupSparse: (a, group) => DupSparseMatrix.from(a, { group }),
  dupBlocks: (a, group, salt) => DupBlockMatrix.from(a, { group, grid: gridOf(a, salt) }),
};

const VECTORS = {
  even: (x, group) => DistVector.from(x, { group }),
  uneven: (x, group, salt) => DistVector.from(x, { group, sizes: cuts(x.length, group.size, salt) }),
  dup: (x, group) => DupVector.from(x, { group }),
};

const ids = fc.shuffledSubarray([...Array(PLACES).keys()], { minLength: 1 });

const arbitrary = (makers) =>
  fc.tuple(fc.constantFrom(...Object.keys(makers)), ids, fc.nat(1000)).map(([name, members, salt]) =>
    Object.assign((a) => makers[name](a, PlaceGroup.of(members), salt), {
      [fc.toStringMethod]: () => `${name} at [${members}] with salt ${salt}`,
    }),
  );

export const matrixLayout = arbitrary(MATRICES);
export const vectorLayout = arbitrary(VECTORS);
export const matrixOperand = arbitrary({ ...MATRICES, local: (a) => a, localSparse: (a) => a.toCSC() });
export const vectorOperand = arbitrary({ ...VECTORS, local: (x) => x });

/** A dense matrix with zeros in it. */
export const sample = (rows, cols, seed) =>
  DenseMatrix.from(SparseCSR.random(rows, cols, { seed, density: 0.6, min: -1 }));
