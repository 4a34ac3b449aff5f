import { DenseMatrix } from "apgas/gml";
import * as io from "apgas/io";
import { expect, it } from "vitest";
import { bytes, scratch } from "./support.js";

const path = scratch();
const text = bytes("1 2\n3 4\n");
const matrix = DenseMatrix.identity(2);
const edges = await io.readEdgeList(text);
const visit = () => {};

it.each([
  ["readMatrix", text],
  ["readVector", text],
  ["readMatrixInfo", text],
  ["scanMatrix", text, visit],
  ["readCsv", text],
  ["readEdgeList", text],
  ["scanEdgeList", text, visit],
  ["readNpy", text],
  ["readNpz", text],
  ["readDistMatrix", "a.npy"],
  ["readDistVector", "a.npy"],
  ["readDistArray", "a.npy"],
  ["readDistGraph", "a.txt"],
  ["writeNpz", path("a.npz"), { matrix }],
  ["readLines", text],
  ["forEachLine", text, visit],
  ["adjacencyMatrix", edges],
  ["writeEdgeList", path("a.txt"), edges],
  ["writeMatrix", path("a.csv"), matrix],
  ["writeNpy", path("a.npy"), matrix],
])("%s refuses a misspelt option", async (name, ...args) => {
  await expect(async () => Reflect.get(io, name)(...args, { headers: true })).rejects.toThrow(
    new RegExp(`^${name}.*"headers"`),
  );
});
