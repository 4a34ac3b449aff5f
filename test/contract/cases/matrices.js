import assert from "node:assert/strict";
import { at, atEach, here, places } from "apgas";
import {
  BlockMatrix,
  DenseMatrix,
  Grid,
  LinearAlgebraError,
  SparseCSC,
  SparseCSR,
  SymmetricMatrix,
  TriangularMatrix,
  Vector,
} from "apgas/gml";
import { FileError, readMatrix } from "apgas/io";
import { rejection } from "../../support/wait.js";

const seed = 6;

export default {
  async "every kind of matrix arrives as itself, and as a copy"() {
    const dense = DenseMatrix.random(3, 3, { seed });
    const sparse = SparseCSR.random(3, 3, { seed, density: 0.5 });
    const kinds = [
      ...[dense, sparse, SparseCSC.from(sparse), SymmetricMatrix.random(3), TriangularMatrix.random(3, "upper")],
      ...[BlockMatrix.fromBlocks([[dense, sparse]]), new DenseMatrix(0, 2)],
      new Vector(Float64Array.of(1, 2, 3, 4).subarray(1, 3)),
    ];
    for (const place of [here(), places()[2]])
      for (const matrix of kinds) {
        const before = matrix.clone();
        const [kind, doubled] = await at(place, () => [matrix.kind, matrix.scale(2, { out: matrix })]);
        assert.deepEqual([kind, doubled, matrix], [before.kind, before.scale(2), before]);
      }
  },

  async "factors, builders and grids work where they arrive"() {
    const a = DenseMatrix.from([
      [4, 2],
      [2, 10],
    ]);
    const factors = [a.lu(), a.cholesky(), a.qr()];
    const builder = SparseCSC.builder(1, 2).add(0, 0, 1);
    const grid = Grid.make(5, 5, 2, 2);
    const [solutions, built, block] = await at(places()[1], () => [
      factors.map((factor) => factor.solve(Vector.from([8, 22]))),
      builder.add(0, 1, 2).build(),
      grid.rowBlockOf(3),
    ]);
    assert.deepEqual(
      solutions.map((x) => x.equals(Vector.from([1, 2]), 1e-14)),
      [true, true, true],
    );
    assert.deepEqual([built.toArray(), block], [[[1, 2]], 1]);
  },

  async "places make their own rows of one random matrix"() {
    const strips = await atEach(() => DenseMatrix.random(5, 3, { seed, rowOffset: 5 * here().id }));
    assert.deepEqual(
      BlockMatrix.fromBlocks(strips.map((strip) => [strip])).toDense(),
      DenseMatrix.random(20, 3, { seed }),
    );
  },

  async "errors of matrices and files keep their class and fields"() {
    const singular = await rejection(at(places()[3], () => new DenseMatrix(2, 2).inverse()));
    assert.deepEqual([singular instanceof LinearAlgebraError, singular.code], [true, "singular"]);
    const ragged = await rejection(at(places()[3], () => readMatrix(Buffer.from("1,2\n3\n"))));
    assert.deepEqual([ragged instanceof FileError, ragged.file, ragged.line], [true, "(bytes)", 2]);
  },
};
