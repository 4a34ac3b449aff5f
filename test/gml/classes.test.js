import { inspect } from "node:util";
import {
  BlockMatrix,
  DenseMatrix,
  Grid,
  SparseCSC,
  SparseCSR,
  SymmetricMatrix,
  TriangularMatrix,
  Vector,
} from "apgas/gml";
import { spmv } from "apgas/kernels";
import fc from "fast-check";
import { Matrix as MlMatrix } from "ml-matrix";
import ndarray from "ndarray";
import { describe, expect, it } from "vitest";
import { threefry } from "../../dist/src/gml/local/random.js";
import { check, expectCells, size, twin } from "./support.js";

const ROWS = [
  [1, 2, 3],
  [4, 0, 6],
];
const wide = () => DenseMatrix.from(ROWS);

describe("bad arguments", () => {
  it.each([
    [() => wide().mult(wide()), "mult needs as many columns on the left as rows on the right, but got 2x3 and 2x3"],
    [() => wide().toCSR().transMult(new Vector(3)), "2x3 and 3x1"],
    [() => wide().multTrans(new SparseCSC(3, 2)), "2x3 and 3x2"],
    [() => wide().add(wide().transpose()), "add needs equal shapes, but got 2x3 and 3x2"],
    [() => new Vector(2).dot(new Vector(3)), "2x1 and 3x1"],
    [() => wide().add(1, { out: new DenseMatrix(3, 2) }), "The result of add is 2x3, but `out` is 3x2"],
    [() => wide().add(wide(), wide()), "takes the options { out }, but got an instance of DenseMatrix"],
    [() => wide().multTrans(wide(), { into: wide() }), 'has no option "into"'],
    [() => wide().multTrans(wide(), { beta: 1 }), "no `out`"],
    [() => wide().mult(2), "For a number, use scale"],
    [() => wide().mult([1, 2, 3]), "Vector.from"],
    [() => wide().get(2, 0), "(2, 0) is not a cell of a 2x3 matrix"],
    [() => wide().toCSC().set(0.5, 0, 1), "(0.5, 0) is not a cell"],
    [() => wide().set(0, 0, "1"), "The cell (0, 0) must be a number, but is '1'"],
    [() => new Vector(2).get(-1), "-1 is not an index of a vector of length 2"],
    [() => wide().slice(0, 3), "Rows [0, 3) and columns [0, 3) are not a part of a 2x3 matrix"],
    [() => wide().setSlice(1, 0, wide()), "Rows [1, 3)"],
    [() => wide().trace(), "trace needs a square matrix, but this is 2x3"],
    [() => wide().norm("fro"), "must be one of 'frobenius', 1, 2"],
    [() => DenseMatrix.from([[1, 2], [3]]), "Row 1 has length 1, but row 0 has length 2"],
    [() => DenseMatrix.from([1, 2]), "For a list, use Vector.from"],
    [() => DenseMatrix.make(1, 2, () => {}), "must be a number, but is undefined"],
    [() => DenseMatrix.make(-1, 2), "The number of rows must be an integer"],
    [() => DenseMatrix.make(1e6, 1e6), "past the limit"],
    [() => new DenseMatrix(2, 2, new Float64Array(3)), "has 4 cells, but its data has 3"],
    [() => Vector.from([1, null]), "must be a number, but is null"],
    [() => Vector.from(wide()), "one row or one column, but got a 2x3"],
    [() => SparseCSR.builder(2, 2).add(0, 2, 1), "(0, 2) is not a cell"],
    [() => SparseCSR.random(2, 2, { seed: 1 }), "density must be from 0 to 1"],
    [() => DenseMatrix.random(2, 2, 42), "takes the options { seed,"],
    [() => DenseMatrix.random(2, 2, { seed: 0.5 }), "seed must be an integer"],
    [() => BlockMatrix.from(wide(), Grid.make(3, 3, 1, 1)), "2x3 and 3x3"],
    [() => BlockMatrix.fromBlocks([[wide(), new DenseMatrix(1, 1)]]), "Block (0, 1) must be 2x1, but is 1x1"],
    [() => Grid.make(4, 4, 0, 1), "The number of row blocks must be an integer from 1"],
  ])("%s", (run, message) => expect(run).toThrow(message));
});

describe("sparse storage", () => {
  it("sums repeated entries, in any order", () => {
    const entries = fc.array(fc.tuple(fc.nat(4), fc.nat(6), fc.integer({ min: -3, max: 3 })), {
      maxLength: 80,
      size: "max",
    });
    check(100, entries, fc.constantFrom(SparseCSC, SparseCSR), (list, Class) => {
      const a = Class.fromEntries(5, 7, list);
      const expected = twin(5, 7, () => 0);
      for (const [i, j, value] of list) expected.cells[i][j] += value;
      expectCells(a, expected);
      expect(a).toBeInstanceOf(Class);
      expect(a.nnz).toBe(new Set(list.map(([i, j]) => `${i},${j}`)).size);
      expect(a.prune().nnz).toBe(expected.cells.flat().filter(Boolean).length);
    });
  });

  it("takes SciPy's arrays, checks them, and gives them to the kernels", () => {
    const arrays = {
      pointers: Int32Array.of(0, 3, 4),
      indices: Int32Array.of(2, 0, 2, 1),
      values: Float64Array.of(1, 2, 3, 4),
    };
    const a = new SparseCSR(2, 3, arrays);
    expect([a.pointers, a.indices, a.values].map((array) => [...array])).toEqual([
      [0, 2, 3],
      [0, 2, 1],
      [2, 4, 4],
    ]);
    expect(new SparseCSR(2, 3, a).values).toBe(a.values);
    expect(() => new SparseCSR(2, 2, arrays)).toThrow("indices[0] must be from 0 to 1");
    const y = new Float64Array(2);
    spmv("N", 1, a, Float64Array.of(1, 10, 100), 0, 1, 0, y, 0, 1);
    expect([...y]).toEqual([402, 40]);
    expect(a.mapEntries((value, i, j) => value + i + j).toArray()).toEqual([
      [2, 0, 6],
      [0, 6, 0],
    ]);
    expect(SparseCSC.identity(2).toArray()).toEqual([
      [1, 0],
      [0, 1],
    ]);
  });
});

describe("structure", () => {
  it("is kept where it is sure to hold", () => {
    const [s, l] = [SymmetricMatrix.make(2, (i, j) => 1 + 2 * i + j), TriangularMatrix.make(2, "lower", 1)];
    expect(s.toArray()).toEqual([
      [1, 3],
      [3, 4],
    ]);
    expect(s.set(0, 1, 7).get(1, 0)).toBe(7);
    const results = [s.add(s), s.add(l), s.mult(s), l.sub(l), l.add(1), l.add(l.transpose()), l.cellDiv(2)];
    expect(results.map(({ kind }) => kind).join()).toBe("symmetric,dense,dense,triangular,dense,dense,triangular");
    expect(l.transpose().triangle).toBe("upper");
    expect(() => l.set(0, 1, 5)).toThrow("outside the lower triangle");
    expect(() => s.setSlice(0, 0, l)).toThrow("needs a symmetric matrix");
    expect(
      SymmetricMatrix.from(
        [
          [1, 2],
          [3, 4],
        ],
        { triangle: "upper" },
      ).toArray(),
    ).toEqual([
      [1, 2],
      [2, 4],
    ]);
  });

  it("gives each position of a block matrix its own block", () => {
    const zero = new SparseCSC(1, 1);
    expect(
      BlockMatrix.fromBlocks([[zero, zero]])
        .set(0, 0, 1)
        .toArray(),
    ).toEqual([[1, 0]]);
  });
});

describe("Grid", () => {
  it("cuts evenly, or by size", () => {
    expect(Grid.make(10, 2, 4, 3)).toMatchObject({ rowSizes: [3, 3, 2, 2], colSizes: [1, 1, 0], size: 12 });
    expect(Grid.withBlockSize(10, 0, 4)).toMatchObject({ rowStarts: [0, 4, 8, 10], colSizes: [0] });
    expect(
      Grid.make(4, 6, 2, 2)
        .transpose()
        .equals(new Grid([3, 3], [2, 2])),
    ).toBe(true);
    expect(Grid.make(4, 6, 2, 2).equals(new Grid([1, 3], [3, 3]))).toBe(false);
  });

  it("finds each cell in the block that holds it", () => {
    const sizes = fc.array(fc.nat(3), { minLength: 1, maxLength: 5 });
    check(100, sizes, sizes, (heights, widths) => {
      const grid = new Grid(heights, widths);
      for (let id = 0; id < grid.size; id++) {
        const { rowStart, rowEnd, colStart, colEnd } = grid.bounds(id);
        expect(grid.blocksIn(grid.bounds(id))).toEqual(rowEnd > rowStart && colEnd > colStart ? [id] : []);
        for (let i = rowStart; i < rowEnd; i++)
          for (let j = colStart; j < colEnd; j++)
            expect([grid.rowBlockOf(i), grid.colBlockOf(j)]).toEqual(grid.position(id));
      }
    });
  });
});

describe("random fill", () => {
  // The known answers of Random123 for Threefry-2x32-20.
  it.each([
    [[0, 0, 0, 0], 0x6b20015999ba4efen],
    [[-1, -1, -1, -1], 0x1cb996fcbb002be7n],
    [[0x13198a2e, 0x03707344, 0x243f6a88, 0x85a308d3], 0xc4923a9c483df7a0n],
  ])("hashes %j as Threefry does", (words, bits) => expect(BigInt(threefry(...words) * 2 ** 53)).toBe(bits >> 11n));

  it("makes any block alone", () => {
    const choices = [fc.maxSafeInteger(), fc.constantFrom("uniform", "normal"), fc.constantFrom(0, 0.03, 0.5, 1)];
    check(100, size, size, ...choices, (rowOffset, colOffset, seed, distribution, density) => {
      const options = { seed, distribution };
      const dense = DenseMatrix.random(150, 12, options);
      const sparse = SparseCSR.random(150, 12, { ...options, density });
      const part = { ...options, rowOffset: 15 * rowOffset, colOffset };
      const window = [part.rowOffset, part.rowOffset + 15, colOffset, colOffset + 3];
      expect(DenseMatrix.random(15, 3, part)).toEqual(dense.slice(...window));
      expect(SparseCSR.random(15, 3, { ...part, density })).toEqual(sparse.slice(...window));
      expect(sparse.mapEntries((_, i, j) => dense.get(i, j))).toEqual(sparse);
      const grid = Grid.make(150, 12, rowOffset + 1, colOffset + 1);
      expect(BlockMatrix.random(grid, options).equals(dense)).toBe(true);
      expect(new BlockMatrix(grid).fillRandom(options).equals(dense)).toBe(true);
      expect(BlockMatrix.random(grid, { ...options, density }).equals(sparse)).toBe(true);
      expect(Vector.random(150, options)).toEqual(dense.col(0));
      expect(SymmetricMatrix.random(12, options).get(2, 7)).toBe(dense.get(7, 2));
      expect(TriangularMatrix.random(12, "upper", options).get(2, 7)).toBe(dense.get(2, 7));
    });
  });

  it("has the moments of its distribution, within four standard errors", () => {
    const count = 400 * 400;
    const error = 4 / Math.sqrt(count);
    const mean = (a) => a.sum() / count;
    const uniform = DenseMatrix.random(400, 400, { seed: 1, min: -1, max: 1 });
    expect(Math.abs(mean(uniform))).toBeLessThan(error * Math.sqrt(1 / 3));
    expect(Math.abs(mean(uniform.cellMult(uniform)) - 1 / 3)).toBeLessThan(error * Math.sqrt(4 / 45));
    const normal = (seed) => DenseMatrix.random(400, 400, { seed, distribution: "normal" });
    expect(Math.abs(mean(normal(1).cellMult(normal(1))) - 1)).toBeLessThan(error * Math.SQRT2);
    for (const seed of [2, -1, 1 + 2 ** 32])
      expect(Math.abs(mean(normal(1).cellMult(normal(seed))))).toBeLessThan(error);
    for (const density of [0.002, 0.3, 1]) {
      const { nnz } = SparseCSC.random(400, 400, { seed: 1, density });
      expect(Math.abs(nnz / count - density)).toBeLessThanOrEqual(error * Math.sqrt(density * (1 - density)));
    }
    expect(Vector.random(2).equals(Vector.random(2))).toBe(false);
  });
});

describe("exchange", () => {
  it("with ml-matrix", () => {
    expect(DenseMatrix.from(new MlMatrix(ROWS)).toArray()).toEqual(ROWS);
    expect(SparseCSR.from(new MlMatrix(ROWS)).nnz).toBe(5);
    expect(Vector.from(MlMatrix.rowVector([1, 2])).toArray()).toEqual([1, 2]);
    expect(wide().toCSC().toMlMatrix()).toBeInstanceOf(MlMatrix);
    expect(wide().toMlMatrix().to2DArray()).toEqual(ROWS);
  });

  it("with ndarray, which shares a dense matrix's storage", () => {
    const array = ndarray(Int32Array.from(ROWS.flat()), [2, 3]);
    expect(DenseMatrix.from(array.step(-1, 2)).toArray()).toEqual([
      [4, 6],
      [1, 3],
    ]);
    expect(Vector.from(array.pick(null, 2)).toArray()).toEqual([3, 6]);
    const [a, v] = [wide(), new Vector(2)];
    a.toNdarray().set(0, 2, 9);
    v.toNdarray().set(1, 9);
    expect([a.get(0, 2), v.get(1), a.toCSR().toNdarray().get(1, 0)]).toEqual([9, 9, 4]);
    expect(() => DenseMatrix.from(ndarray([0], [1, 1, 1]))).toThrow("its shape is [1, 1, 1]");
  });
});

it("vectors multiply, slice and iterate", () => {
  const v = Vector.from([3, -4, 12]);
  expect([v.dot(v), v.norm(), v.norm(1), v.norm(Infinity), ...v.slice(1)]).toEqual([169, 13, 19, 12, -4, 12]);
  expect(v.slice(0, 2).outer(v).toArray()).toEqual([
    [9, -12, 36],
    [-12, 16, -48],
  ]);
  expect(v.transpose().mult(v).toArray()).toEqual([169]);
  expect(JSON.stringify([v.add(v).map(Math.abs), wide()])).toBe("[[6,8,24],[[1,2,3],[4,0,6]]]");
});

it("prints readably", () => {
  expect(
    inspect(
      DenseMatrix.from([
        [1 / 3, -20],
        [1e-9, NaN],
      ]),
    ),
  ).toBe("DenseMatrix 2x2 [\n  0.333333  -20\n      1e-9  NaN\n]");
  expect(`${Vector.make(100, (i) => i)}`).toBe("Vector 100 [0, 1, 2, 3, 4, ..., 95, 96, 97, 98, 99]");
  const lines = String(SparseCSR.identity(1e5)).split("\n");
  expect([lines[0], lines.length]).toEqual(["SparseCSR 100000x100000, 100000 stored [", 13]);
  expect(lines[11].trim().split(/ +/)).toEqual(["0", "0", "0", "...", "0", "0", "1"]);
  expect(String(new DenseMatrix(0, 3))).toBe("DenseMatrix 0x3 []");
});
