import assert from "node:assert/strict";
import { PlaceGroup } from "apgas";
import { DistDenseArray, starOffsets } from "apgas/array";
import {
  conjugateGradient,
  DenseMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  eigsh,
  gmres,
  Vector,
} from "apgas/gml";
import { laplacian, residualOf, spectrum } from "../../gml/grids.js";

export default {
  async "multigrid, incomplete LU and sparse factors solve a distributed system"() {
    const local = laplacian([64, 64]);
    const b = Vector.random(local.rows, { seed: 1 });
    const a = await DistSparseMatrix.from(local);
    const { x, iterations } = await conjugateGradient(a, b, { preconditioner: "amg" });
    assert.ok(iterations <= 15);
    const byIlu = await gmres(a, b, { preconditioner: "ilu", initial: x, tolerance: 1e-11 });
    for (const solution of [x, byIlu.x, await a.solve(b)])
      assert.ok(residualOf(local, await solution.toLocal(), b) < 1e-10);
  },

  async "a stencil with ghosts is an operator"() {
    const n = 12;
    const u = await DistDenseArray.block([n + 2], 0, { ghost: 1 });
    const v = await u.clone();
    const stencil = async (x) => {
      await x.toDistArray({ out: u });
      await u.stencilHere(v, { offsets: starOffsets(1), weights: [2, -1, -1] });
      return DistVector.from(v);
    };
    // The edges are copied, so the two ends stay zero.
    const b = await DistVector.make(n + 2, (i) => (i === 0 || i === n + 1 ? 0 : 1));
    const { x, converged } = await gmres(stencil, b);
    assert.ok(
      converged &&
        (await x.equals(
          Vector.make(n + 2, (i) => (i * (n + 1 - i)) / 2),
          1e-8,
        )),
    );
  },

  async "eigsh finds a grid's repeated eigenvalues"() {
    const { values, converged } = await eigsh(laplacian([16, 16]), 6, { which: "smallest", group: PlaceGroup.world });
    assert.ok(converged && values.equals(Vector.from(spectrum([16, 16]).slice(0, 6)), 1e-12));
  },

  async "LU on a 2 x 2 grid of places, and a tall QR, agree with the local ones"() {
    const b = Vector.random(60, { seed: 2 });
    const [square, tall] = [60, 5].map((cols) => DenseMatrix.random(60, cols, { seed: 3 }));
    assert.ok(await (await (await DistDenseMatrix.from(square)).solve(b)).equals(square.solve(b), 1e-9));
    assert.ok(await (await (await DistDenseMatrix.from(tall)).leastSquares(b)).equals(tall.leastSquares(b), 1e-12));
  },
};
