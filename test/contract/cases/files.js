import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { atEach, CollectiveError, here } from "apgas";
import { DistDenseArray } from "apgas/array";
import { DenseMatrix, DistBlockMatrix, DistSparseMatrix, Grid } from "apgas/gml";
import { FileError, readDistArray, readDistGraph, readDistMatrix, writeMatrix, writeNpy, writeNpz } from "apgas/io";
import { Dist, Region } from "apgas/regionarray";
import { rejection } from "../../support/wait.js";

const inFolder = (run) => async () => {
  const folder = mkdtempSync(join(tmpdir(), "apgas-files-"));
  try {
    await run((name) => join(folder, name));
  } finally {
    rmSync(folder, { recursive: true });
  }
};

export default {
  "matrices and arrays are saved and loaded in parts": inFolder(async (path) => {
    const a = await DistBlockMatrix.random(9, 7, { seed: 1, blockSize: 2, map: "cyclic" });
    await writeNpy(path("a.npy"), a);
    await writeNpy(path("local.npy"), await a.toLocal());
    assert.deepEqual(readFileSync(path("a.npy")), readFileSync(path("local.npy")));
    assert.ok(await a.equals(await readDistMatrix(path("a.npy"))));

    const u = await DistDenseArray.blockBlock([5, 4, 3], (i, j, k) => i - j * k, { ghost: 1 });
    await writeNpy(path("u.npy"), u);
    const v = await readDistArray(path("u.npy"), { axis: 2 });
    assert.deepEqual((await v.gather()).toArray(), (await u.gather()).toArray());
  }),

  "text is streamed to the owners": inFolder(async (path) => {
    const a = await DistSparseMatrix.random(9, 9, { seed: 2, density: 0.3 });
    await writeMatrix(path("a.mtx"), a);
    assert.ok(await a.equals(await readDistMatrix(path("a.mtx"))));
    assert.ok(await a.equals((await readDistGraph(path("a.mtx"), { weighted: true })).matrix));
  }),

  "inside atEach, all places share one file, one matrix and one error": inFolder(async (path) => {
    const [name, none] = [path("a.npy"), path("none.npy")];
    const a = await DistBlockMatrix.make(6, 6, (i, j) => i + j);
    const sums = await atEach(async () => {
      await writeNpy(name, await a.scale(2));
      const failure = await readDistMatrix(none).catch((error) => error instanceof FileError);
      return [await (await (await readDistMatrix(name)).add(a)).sum(), failure];
    });
    assert.deepEqual(sums, Array(4).fill([540, true]));
    const b = await a.clone();
    const [u, v] = [await DistDenseArray.block([8], 1), await DistDenseArray.block([8], 2)];
    await atEach(async () => {
      await writeNpz(name, { a, u, local: DenseMatrix.identity(2) });
      await readDistArray(name, { array: "u", dist: Dist.cyclic(Region.rect([0, 7])) });
      await readDistMatrix(name, { array: "a", grid: Grid.make(6, 6, 2, 3), map: () => 1 });
    });
    for (const differing of [
      () => writeNpy(name + here().id, a),
      () => writeNpy(name, here().id === 2 ? b : a),
      () => writeNpy(name, here().id === 2 ? v : u),
      () => writeMatrix(name, a, { order: here().id === 3 ? "F" : "C" }),
    ])
      assert.ok((await rejection(atEach(differing))) instanceof CollectiveError, `${differing}`);
  }),
};
