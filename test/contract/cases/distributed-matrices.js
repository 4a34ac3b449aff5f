import assert from "node:assert/strict";
import { at, atEach, here, PlaceGroup, PlaceLocal, traffic } from "apgas";
import {
  DenseMatrix,
  DistBlockMatrix,
  DistDenseMatrix,
  DistFft3d,
  DistSparseMatrix,
  DistVector,
  DupSparseMatrix,
  DupVector,
  pageRank,
  SparseCSR,
  Vector,
} from "apgas/gml";
import { fft } from "apgas/kernels";

export default {
  async "a product of a thousand rows is the local one"() {
    const b = DenseMatrix.make(1000, 1000, (i, j) => 1 / (1 + i + j));
    const d = await DistBlockMatrix.from(b);
    const product = await (await d.mult(d)).toDense();
    assert.ok(product.equals(b.mult(b), 1e-13));
  },

  async "a system is solved, and a graph ranked"() {
    const [a, b] = [await DistDenseMatrix.random(300, 300, { seed: 1, min: -1 }), await DistVector.make(300, 1)];
    assert.ok(await (await a.mult(await a.solve(b))).equals(b, 1e-10));
    const { ranks } = await pageRank(SparseCSR.fromEntries(2, 2, [[0, 1, 1]]));
    assert.ok(await ranks.equals(Vector.from([1 / 2.85, 1.85 / 2.85]), 1e-10));
  },

  async "operations run inside atEach, and what all places return is a handle"() {
    const a = await DistSparseMatrix.random(9, 9, { seed: 2, density: 0.5 });
    const [{ x, length }] = await atEach(async () => {
      let x = await DistVector.make(9, (i) => i);
      for (let i = 0; i < 3; i++) [x] = await Promise.all([a.mult(x), a.transMult(x)]);
      const unseeded = await DupVector.random(3);
      assert.ok(await unseeded.equals(await unseeded.clone().then((copy) => copy.sync(2))));
      return { x, length: await x.norm() };
    });
    const local = await a.toCSR();
    const expected = local.mult(local.mult(local.mult(Vector.make(9, (i) => i))));
    assert.ok(await at(3, () => x.equals(expected, 1e-12)));
    assert.ok(Math.abs(length - expected.norm()) < 1e-12);
    const kept = await PlaceLocal.make(() => x.scale(2));
    assert.ok((await atEach(() => kept.get().equals(expected.scale(2), 1e-12))).every(Boolean));
  },

  async "each place loads its own blocks, and none comes to the caller"() {
    const group = PlaceGroup.of([3, 1]);
    const sent = async () => (await traffic()).bytes.flat().reduce((a, b) => a + b);
    const before = await sent();
    const a = await DistDenseMatrix.load(400, 400, (add) => [0, 399, 399].map((i) => add(i, i, 2)), { group });
    assert.equal(await (await a.add(a)).trace(), 12);
    assert.ok((await sent()) - before < 20_000);
    assert.deepEqual(await group.atEach(() => a.localBlocks().map(({ bounds }) => bounds.colStart)), [[0], [200]]);
  },

  async "copies are reduced and synchronised"() {
    const [x, s] = [await DupVector.make(2), await DupSparseMatrix.make(4, 1)];
    const mark = () => atEach(() => void [x.local().fill(here().id), s.local().set(here().id, 0, 1)]);
    await mark();
    await Promise.all([x.allreduce(), s.allreduce()]);
    assert.deepEqual(await atEach(() => [x.local().get(1), s.local().sum()]), Array(4).fill([6, 4]));
    await mark();
    await x.sync(2);
    assert.deepEqual(await atEach(() => x.local().toArray()), Array(4).fill([2, 2]));
  },

  async "mistakes reject, and do not hang"() {
    const x = await DistVector.make(8, 1);
    await assert.rejects(
      atEach(() => (here().id === 0 ? x.sum() : 0)),
      { name: "CollectiveError" },
    );
    await assert.rejects(
      atEach(() => (here().id === 0 ? x.sum() : x.max())),
      /same operations in turn/,
    );
    await assert.rejects(
      x.map((_, i) => (i === 7 ? undefined : 1)),
      /must be a number/,
    );
    const [part] = await atEach(async () => [await x.scale(2)][here().id]);
    await assert.rejects(part.sum(), /not returned by all/);
    assert.equal(await x.sum(), 8);
    await x.dispose();
    await assert.rejects(x.sum(), /disposed of/);
  },

  async "a 3-D FFT has more places than planes"() {
    const [plan, grid] = [new DistFft3d([3, 1, 2000]), Vector.random(12_000, { seed: 3 }).data];
    const [spectrum] = await atEach(() => plan.forward(grid.subarray(4000 * plan.slab.start, 4000 * plan.slab.end)));
    assert.ok(new Vector(spectrum).equals(new Vector(fft([3, 1, 2000], grid)), 1e-10));
  },
};
