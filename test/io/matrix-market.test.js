import { existsSync, readFileSync } from "node:fs";
import { DenseMatrix, SparseCSC, SparseCSR, SymmetricMatrix } from "apgas/gml";
import { readMatrix, readMatrixInfo, scanMatrix, writeMatrix } from "apgas/io";
import { describe, expect, it } from "vitest";
import { bytes, expectRefusal, expectWarning, SAVED, scratch } from "./support.js";

const path = scratch();
const text = (kind, body) => `%%MatrixMarket matrix ${kind}\n${body.replaceAll("|", "\n")}\n`;
const file = (kind, body) => bytes(text(kind, body));

const KINDS = [
  [
    "coordinate real general",
    "2 3 2|2 1 -1.5|1 3 4",
    [
      [0, 0, 4],
      [-1.5, 0, 0],
    ],
  ],
  [
    "coordinate integer symmetric",
    "2 2 2|1 1 3|2 1 7",
    [
      [3, 7],
      [7, 0],
    ],
  ],
  [
    "coordinate real skew-symmetric",
    "2 2 1|2 1 0.5",
    [
      [0, -0.5],
      [0.5, 0],
    ],
  ],
  ["coordinate pattern general", "1 2 1|1 2", [[0, 1]]],
  [
    "coordinate pattern symmetric",
    "2 2 2|2 1|2 2",
    [
      [0, 1],
      [1, 1],
    ],
  ],
  [
    "array real general",
    "2 3|1|2|3|4|5|6.5",
    [
      [1, 3, 5],
      [2, 4, 6.5],
    ],
  ],
  [
    "array integer symmetric",
    "3 3|1|2|3|4|5|6",
    [
      [1, 2, 3],
      [2, 4, 5],
      [3, 5, 6],
    ],
  ],
  [
    "array real skew-symmetric",
    "3 3|1|2|3",
    [
      [0, -1, -2],
      [1, 0, -3],
      [2, 3, 0],
    ],
  ],
  ["array real general", "0 0", []],
  ["coordinate real general", "1 1 0", [[0]]],
];

describe.each(KINDS)("%s: %s", (kind, body, rows) => {
  it("is read however it was saved", async () => {
    for (const [, save] of SAVED) {
      const matrix = await readMatrix(save(text(kind, `% é|${body}`)));
      expect(matrix).toBeInstanceOf(kind.startsWith("array") ? DenseMatrix : SparseCSC);
      expect(matrix.toArray()).toEqual(rows);
    }
    expect((await readMatrix(bytes(text(kind, body).toUpperCase().replaceAll(" ", "\t")))).toArray()).toEqual(rows);
  });

  it("is written", async () => {
    const [layout, field, symmetry] = kind.split(" ");
    await writeMatrix(path("kind.mtx"), DenseMatrix.from(rows), { sparse: layout === "coordinate", field, symmetry });
    expect(readFileSync(path("kind.mtx"), "utf8")).toBe(text(kind, body));
  });

  it("is refused without its last line", async () => {
    const lines = text(kind, body).trimEnd().split("\n").slice(0, -1);
    await expect(readMatrix(bytes(lines.join("\n")))).rejects.toThrow("truncated");
  });
});

it("sums repeated entries, keeps zeros, and reads Fortran's exponents", async () => {
  const matrix = await readMatrix(file("coordinate real general", "1 2 3|1 1 1.5D+01|1 2 0|1 1 2.0d0 % again"));
  expect([matrix.nnz, matrix.toArray()]).toEqual([2, [[17, 0]]]);
});

it.each([
  ["coordinate complex general", "1 1 1|1 1 1 0", 1, "complex"],
  ["coordinate real", "1 1 0", 1, "symmetry is missing"],
  ["coordinate real general", "2 2", 2, "rows, columns and entries"],
  ["coordinate real symmetric", "2 3 1|1 3 1", 3, "can't be 2x3"],
  ["array real symmetric", "2 3", 2, "can't be 2x3"],
  ["coordinate real general", "1000000000000 2 0", 2, "limit"],
  ["array real general", "100000 100000|1", 2, "limit"],
  ["array real general", "30000 30000|1", 2, "more than the file can hold"],
  ["coordinate real general", "2 2 1|0 1 5", 3, "Indices start at 1"],
  ["coordinate real general", "2 2 1|1 3 5", 3, "column 3"],
  ["coordinate real general", "2 2 1|1 1", 3, "truncated"],
  ["coordinate real general", "2 2 1|1 1 1,5", 3, "comma"],
  ["coordinate real general", "2 2 1|1 1 1e", 3, "not a number"],
  ["coordinate real general", "2 2 1|1 1 1|2 2 2", 4, "more entries"],
  ["coordinate integer general", "2 2 1|1 1 1.5", 3, "integer"],
])("refuses %s: %s", (kind, body, line, words) => expectRefusal(readMatrix(file(kind, body)), line, words));

// The values are those of scipy.io.mmread 1.10.1.
it.each([
  ["coordinate pattern general", "2 2 2|1 1 1|2 1 1", "[[1,0],[1,0]]", undefined],
  ["array pattern general", "1 2|1|0", "[[1,0]]", undefined],
  ["coordinate pattern general", "1 2 1|1 1 7", "[[1,0]]", /line 3: the columns after the first 2/],
  ["coordinate real general", "1 2 1|1 2 7 note", "[[0,7]]", /line 3: the columns after the first 3/],
  ["coordinate real symmetric", "2 2 2|2 1 1|1 2 2", "[[0,3],[3,0]]", /line 4: .*both sides/],
  ["coordinate real symmetric", "2 3 1|2 1 1", "[[0,1,0],[1,0,0]]", /line 2: .*2x3/],
  ["coordinate real skew-symmetric", "2 2 1|1 1 1", "[[1,0],[0,0]]", /line 3: .*diagonal/],
  ["array integer general", "1 1|9007199254740993", "[[9007199254740992]]", /line 3: .*rounded/],
])("takes what SciPy takes: %s: %s", async (kind, body, rows, warning) => {
  const matrix = await expectWarning(() => readMatrix(file(kind, body)), warning);
  expect(JSON.stringify(matrix.toArray())).toBe(rows);
});

it("streams a large compressed file, and reads a header alone", async () => {
  const matrix = SparseCSR.random(3000, 2000, { density: 0.01, seed: 1, distribution: "normal" });
  await writeMatrix(path("large.mtx.gz"), matrix, { comment: "two\nlines" });
  const part = SparseCSR.builder(1000, 2000);
  const info = await scanMatrix(path("large.mtx.gz"), (i, j, value) => i < 1000 && part.add(i, j, value));
  expect(part.build().equals(matrix.slice(0, 1000))).toBe(true);
  expect(info).toMatchObject({ rows: 3000, cols: 2000, entries: matrix.nnz, sparse: true });
  expect(await readMatrixInfo(path("large.mtx.gz"))).toEqual(info);
});

it("writes one triangle of a symmetric matrix, and refuses a false claim before it touches the file", async () => {
  await writeMatrix(path("s.mtx"), SymmetricMatrix.random(3));
  expect(await readMatrixInfo(path("s.mtx"))).toMatchObject({ symmetry: "symmetric", entries: 6 });
  const matrix = SparseCSC.from([
    [0, 0.5],
    [0, 0],
  ]);
  await expect(writeMatrix(path("no.mtx"), matrix, { symmetry: "symmetric" })).rejects.toThrow("(0, 1) is 0.5");
  await expect(writeMatrix(path("no.mtx"), matrix, { field: "integer" })).rejects.toThrow("is 0.5");
  expect(existsSync(path("no.mtx"))).toBe(false);
});
