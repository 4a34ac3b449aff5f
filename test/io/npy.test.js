import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { DenseArray, IterationSpace } from "apgas/array";
import { DenseMatrix, Vector } from "apgas/gml";
import { readMatrix, readNpy, readVector, writeMatrix, writeNpy } from "apgas/io";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { missing } from "../support/available.js";
import { expectRefusal, scratch } from "./support.js";

const path = scratch();

function npy(descr, shape, ...body) {
  const header = `{'descr': ${descr}, 'fortran_order': False, 'shape': ${shape}, }\n`;
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\0${String.fromCharCode(header.length)}\0${header}`, "latin1"),
    Buffer.from(body),
  ]);
}

it.each([
  ["'>i2'", [0xff, 0xfe, 1, 0], [-2, 256]],
  ["'<f2'", [0, 0x3e, 0, 0xfc], [1.5, -Infinity]],
  ["'|b1'", [1, 0], [1, 0]],
  ["'>f4'", [0x3f, 0xc0, 0, 0, 0xc0, 0, 0, 0], [1.5, -2]],
])("reads %s", async (descr, body, values) => {
  expect((await readVector(npy(descr, "(2,)", ...body))).toArray()).toEqual(values);
});

it.each([
  ["'<c16'", "(0,)", [], "complex"],
  ["'|O'", "(0,)", [], "pickled"],
  ["[('a', '<f8')]", "(0,)", [], "named fields"],
  ["'<f8'", "(-1,)", [], "damaged"],
  ["'<f8'", "(100000000, 100000000)", [], "limit"],
  ["'<f8'", "(30000, 30000)", [], "more than the file holds"],
  ["'|u1'", "(1,)", [1, 2], "more data"],
  ["'<u8'", "(1,)", [1, 0, 0, 0, 0, 0, 0, 1], "no exact double"],
  ["'|u1'", "(1, 1, 1)", [1], "Use readNpy"],
])("refuses %s %s", (descr, shape, body, words) =>
  expectRefusal(readMatrix(npy(descr, shape, ...body)), undefined, words),
);

it("refuses a file that is cut anywhere", async () => {
  for (const name of ["cut.npy", "cut.npy.gz"]) {
    await writeNpy(path(name), Vector.from([1, 2]));
    const whole = readFileSync(path(name));
    for (let length = 6; length < whole.length; length++)
      await expectRefusal(readNpy(whole.subarray(0, length)), undefined, "truncated");
  }
});

it("keeps every bit of a matrix, in every format", async () => {
  const names = fc.constantFrom("a.npy", "a.npy.gz", "a.mtx", "a.csv", "a.tsv.gz", "a.txt");
  const extent = fc.integer({ min: 1, max: 4 });
  const cells = fc.float64Array({ minLength: 16, maxLength: 16 });
  const options = fc.record({ order: fc.constantFrom("C", "F"), byteOrder: fc.constantFrom("little", "big") });
  await fc.assert(
    fc.asyncProperty(names, extent, extent, cells, options, async (name, rows, cols, data, how) => {
      const matrix = new DenseMatrix(rows, cols, data.slice(0, rows * cols));
      await writeMatrix(path(name), matrix, how);
      expect((await readMatrix(path(name))).toArray()).toEqual(matrix.toArray());
    }),
    { seed: 6, numRuns: 200 },
  );
  const large = DenseMatrix.random(301, 299, { seed: 1 });
  await writeMatrix(path("large.npy.gz"), large);
  expect((await readMatrix(path("large.npy.gz"))).equals(large)).toBe(true);
  await expect(writeNpy(path("a.npy"), large, { dtype: "int32" })).rejects.toThrow("does not fit in int32");
});

const python = (script, ...words) => spawnSync("/usr/bin/python3", ["-c", script, ...words], { encoding: "utf8" });

describe.skipIf(missing(python("import numpy").status === 0, "NumPy"))("beside NumPy", () => {
  it("writes the same bytes, and reads them, in both orders, both byte orders and all versions", async () => {
    const script = `
import sys, numpy as np
for order in "CF":
  for end, mark in ("little", "<"), ("big", ">"):
    for version in 1, 2, 3:
      with open(f"{sys.argv[1]}-{order}-{end}-{version}", "wb") as file:
        np.lib.format.write_array(file, np.arange(24).reshape(2, 3, 4).astype(mark + "f8", order=order), (version, 0))`;
    expect(python(script, path("numpy")).stderr).toBe("");
    const array = { shape: [2, 3, 4], data: new Float64Array(24).map((_, at) => at) };
    for (const order of "CF")
      for (const byteOrder of ["little", "big"])
        for (const version of [1, 2, 3]) {
          const theirs = path(`numpy-${order}-${byteOrder}-${version}`);
          expect(await readNpy(theirs)).toMatchObject(array);
          await writeNpy(path("ours.npy"), array, { order, byteOrder, version });
          expect(readFileSync(path("ours.npy"))).toEqual(readFileSync(theirs));
        }
  });
});

it("writes a view of an array in the view's own order", async () => {
  const array = DenseArray.make([2, 3], (i, j) => 3 * i + j);
  const written = async (view) => {
    await writeNpy(path("view.npy"), view);
    return (await readMatrix(path("view.npy"))).toArray();
  };
  expect(await written(DenseArray.fromNdarray(array.toNdarray().transpose(1, 0)))).toEqual([
    [0, 3],
    [1, 4],
    [2, 5],
  ]);
  expect(await written(array.restriction(IterationSpace.rect([0, 1], [1, 2])))).toEqual([
    [1, 2],
    [4, 5],
  ]);
});
