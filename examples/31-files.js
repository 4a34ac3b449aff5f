// Matrices, tables and graphs, to and from files.
import assert from "node:assert/strict";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SparseCSC } from "apgas/gml";
import { adjacencyMatrix, readCsv, readEdgeList, readMatrix, scanMatrix, writeMatrix } from "apgas/io";

const folder = await mkdtemp(join(tmpdir(), "apgas-"));
const path = (name) => join(folder, name);

// The name picks the format, and every digit comes back.
const a = SparseCSC.random(60, 40, { density: 0.1, seed: 1 });
for (const name of ["a.mtx.gz", "a.npy", "a.csv"]) {
  await writeMatrix(path(name), a);
  assert((await readMatrix(path(name))).equals(a));
}

// A scan keeps nothing, so the file may be larger than memory.
let largest = 0;
console.log(
  await scanMatrix(path("a.mtx.gz"), (_row, _col, value) => {
    largest = Math.max(largest, value);
  }),
);
assert.equal(largest, a.max());

// A table as a German spreadsheet saves it.
await writeFile(path("run.csv"), "\ufeffMessung 7\r\nZeit;Masse\r\n0,5;1.200,25\r\n1,0;1.199,75\r\n");
const { names, matrix } = await readCsv(path("run.csv"));
console.log(names, matrix);
assert.deepEqual(
  [names, matrix.row(0).toArray()],
  [
    ["Zeit", "Masse"],
    [0.5, 1200.25],
  ],
);

await writeFile(path("links.txt"), "# from to\n10 20\n20 35\n10 35\n");
const graph = await readEdgeList(path("links.txt"));
assert.deepEqual(
  [graph.nodes, adjacencyMatrix(graph).rowSums().toArray()],
  [
    [10, 20, 35],
    [2, 1, 0],
  ],
);

await writeFile(path("ragged.csv"), "1,2\n3\n");
await assert.rejects(readMatrix(path("ragged.csv")), { name: "FileError", line: 2 });

await rm(folder, { recursive: true });
