/** Every collective operation on matrices and vectors, with a usual and another value for each of its arguments. */
import { PlaceGroup } from "apgas";
import { DistDenseArray } from "apgas/array";
import {
  ConjugateGradient,
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistFft1d,
  DistFft3d,
  DistSparseMatrix,
  DistVector,
  DupDenseMatrix,
  DupVector,
  PageRank,
  Vector,
} from "apgas/gml";

const N = 4;
const definite = (shift) => (i, j) => (i === j ? 8 + shift : 1);

/** Two objects of each kind. */
export async function makeObjects() {
  const two = async (make) => [await make(0), await make(1)];
  const matrices = await two((n) => DistDenseMatrix.make(N, N, definite(n)));
  return {
    matrices,
    vectors: await two((n) => DistVector.make(N, n + 1)),
    outMatrices: await two(() => DistDenseMatrix.make(N, N)),
    outVectors: await two(() => DistVector.make(N)),
    dupVectors: await two((n) => DupVector.make(N, n)),
    dupMatrices: await two((n) => DupDenseMatrix.make(N, N, n)),
    spare: await two(() => DistVector.make(N)),
    arrays: await two((n) => DistDenseArray.block([N, N], n)),
    lines: await two((n) => DistDenseArray.block([N], n)),
    factors: await two((n) => matrices[n].lu()),
    ranks: await two((n) => PageRank.make(matrices[n])),
    solvers: await two((n) => ConjugateGradient.make(matrices[n], [1, 2, 3, 4])),
  };
}

/**
 * By the operation's name: its arguments, and how to call it. An argument is `[usual, other, name]`, where `name` is
 * what the error calls it, if that is not its key.
 */
export function operationsOn(objects) {
  const { matrices, vectors, outMatrices, outVectors, dupVectors, dupMatrices, spare, arrays, lines } = objects;
  const named = ([usual, other], name) => [usual, other, name];
  const [a, x] = [matrices, vectors].map((pair) => named(pair, "this"));
  // These differ in the last bit of one cell.
  const local = (make) =>
    [0, Number.EPSILON].map((change) => make((i, j = 0) => 1 + (i === 3 && j === 0 ? change : 0)));
  const localVector = local((cell) => Vector.make(N, cell));
  const localMatrix = local((cell) => DenseMatrix.make(N, N, cell));
  const group = named([PlaceGroup.world, PlaceGroup.of([3, 2, 1, 0])], "layout");
  const size = [N, N + 1, "layout"];
  const functions = [Math.sin, Math.cos];
  const target = named(outMatrices, "this");
  const out = outMatrices;
  const operations = {};
  for (const name of ["add", "sub", "cellMult", "cellDiv"]) {
    operations[name] = [{ a, other: matrices, out }, ({ a, other, out }) => a[name](other, { out })];
    operations[`${name} of a number`] = [{ x, other: [0, -0] }, ({ x, other }) => x[name](other)];
    operations[`${name} of a local`] = [{ other: localVector }, ({ other }) => vectors[0][name](other)];
  }
  for (const name of ["mult", "transMult", "multTrans"]) {
    const args = { a, other: localMatrix, out, alpha: [1, 2], beta: [0, 1] };
    operations[name] = [args, ({ a, other, ...options }) => a[name](other, options)];
  }
  const plain =
    "clone nnz sum min max trace diagonal toLocal toDense toCSC toCSR toArray lu cholesky determinant mean qr svd svdvals";
  for (const name of plain.split(" ")) operations[name] = [{ a }, ({ a }) => a[name]()];
  for (const name of ["transpose", "inverse"]) operations[name] = [{ a, out }, ({ a, out }) => a[name]({ out })];
  for (const name of ["rowSums", "colSums", "rowMeans", "colMeans"])
    operations[name] = [{ a, out: outVectors }, ({ a, out }) => a[name]({ out })];
  for (const name of ["row", "col"]) operations[name] = [{ a, index: [0, 1] }, ({ a, index }) => a[name](index)];
  for (const name of ["dot", "outer"]) operations[name] = [{ x, other: localVector }, ({ x, other }) => x[name](other)];
  for (const name of ["load", "assemble"]) {
    const args = { size, group, format: ["csr", "csc"] };
    operations[name] = [args, ({ size, ...options }) => DistSparseMatrix[name](size, N, () => {}, options)];
  }
  const block = ({ rowStart, rowEnd, colStart, colEnd }) => new DenseMatrix(rowEnd - rowStart, colEnd - colStart);
  const fft = (plan, length, norm) => plan.forward(new Float64Array(length), { norm });
  const norm = ["backward", "ortho"];
  return Object.assign(operations, {
    scale: [{ a, factor: [2, 3], out }, ({ a, factor, out }) => a.scale(factor, { out })],
    addScaled: [{ a, factor: [2, 3], other: matrices }, ({ a, factor, other }) => a.addScaled(factor, other)],
    map: [{ a, change: functions, out }, ({ a, change, out }) => a.map(change, { out })],
    mapEntries: [{ a, change: functions }, ({ a, change }) => a.mapEntries(change)],
    forEach: [{ a }, ({ a }) => a.forEach(() => {})],
    fill: [{ target, value: [1, functions[0]] }, ({ target, value }) => target.fill(value)],
    fillRandom: [{ target, seed: [1, undefined], max: [1, 2] }, ({ target, ...options }) => target.fillRandom(options)],
    copyFrom: [{ target, source: localMatrix }, ({ target, source }) => target.copyFrom(source)],
    norm: [{ a, kind: [1, "infinity"] }, ({ a, kind }) => a.norm(kind)],
    equals: [{ a, other: matrices, tolerance: [0, 1] }, ({ a, other, tolerance }) => a.equals(other, tolerance)],
    get: [{ a, row: [0, 1], col: [2, 3] }, ({ a, row, col }) => a.get(row, col)],
    set: [{ target, row: [0, 1], col: [2, 3], value: [4, 5] }, (s) => s.target.set(s.row, s.col, s.value)],
    slice: [{ a, rowStart: [0, 1], colEnd: [2, 3] }, ({ a, rowStart, colEnd }) => a.slice(rowStart, N, 0, colEnd)],
    setSlice: [{ target, row: [0, 1], col: [0, 1] }, (s) => s.target.setSlice(s.row, s.col, Vector.make(2, 1))],
    rankUpdate: [{ target, a: matrices, alpha: [1, 2] }, ({ target, a, alpha }) => target.rankUpdate(a, { alpha })],
    solve: [{ a, b: localVector, out: outVectors }, ({ a, b, out }) => a.solve(b, { out })],
    leastSquares: [{ a, b: localVector, out: outVectors }, ({ a, b, out }) => a.leastSquares(b, { out })],
    "sub with broadcast": [
      { a, other: vectors, broadcast: ["rows", "cols"] },
      ({ a, other, broadcast }) => a.sub(other, { broadcast }),
    ],
    "solve with factors": [{ lu: named(objects.factors, "this"), b: vectors }, ({ lu, b }) => lu.solve(b)],
    "a factor": [{ triangle: ["l", "u"] }, ({ triangle }) => objects.factors[0][triangle]()],
    toDistArray: [{ a, out: arrays }, ({ a, out }) => a.toDistArray({ out })],
    "toDistArray of a vector": [{ x, ghost: [0, 1] }, ({ x, ghost }) => x.toDistArray({ ghost })],
    "get of a vector": [{ x, index: [0, 1] }, ({ x, index }) => x.get(index)],
    "set of a vector": [{ index: [0, 1], value: [1, 2] }, ({ index, value }) => outVectors[0].set(index, value)],
    "slice of a vector": [{ x, rowEnd: [2, 3] }, ({ x, rowEnd }) => x.slice(0, rowEnd)],
    sync: [{ x: named(dupVectors, "this"), root: [0, 2] }, ({ x, root }) => x.sync(root)],
    allreduce: [
      { a: named(dupMatrices, "this"), operator: ["min", "max"] },
      ({ a, operator }) => a.allreduce(operator),
    ],
    dispose: [{ x: named(spare, "this") }, ({ x }) => x.dispose()],
    make: [{ size, value: [1, 2], group }, ({ size, value, group }) => DistDenseMatrix.make(size, N, value, { group })],
    "make of a vector": [
      { sizes: [[1, 1, 1, 1], [2, 0, 1, 1], "layout"] },
      (options) => DistVector.make(N, 0, options),
    ],
    identity: [
      { size, blockSize: [1, 2, "layout"] },
      ({ size, blockSize }) => DistBlockMatrix.identity(size, { blockSize }),
    ],
    random: [{ seed: [1, 2], density: [0.5, 0.25] }, (options) => DistSparseMatrix.random(N, N, options)],
    from: [{ source: localMatrix, group }, ({ source, group }) => DistDenseMatrix.from(source, { group })],
    "from an array": [{ source: lines }, ({ source }) => DistVector.from(source)],
    fromBlocks: [{ size, group }, ({ size, group }) => DistDenseMatrix.fromBlocks(size, N, block, { group })],
    "a step of PageRank": [{ state: named(objects.ranks, "links") }, ({ state }) => state.step()],
    "a step of conjugate gradients": [{ state: named(objects.solvers, "residual|a") }, ({ state }) => state.step()],
    "a 1-D FFT": [{ n: [16, 64], norm }, ({ n, norm }) => fft(new DistFft1d(n), n / 2, norm)],
    "a 3-D FFT": [
      {
        shape: [
          [4, 4, 2],
          [4, 2, 4],
        ],
        norm,
      },
      ({ shape, norm }) => fft(new DistFft3d(shape), 16, norm),
    ],
  });
}
