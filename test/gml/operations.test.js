import { BlockMatrix, DenseMatrix, Grid, SparseCSR, SymmetricMatrix, TriangularMatrix, Vector } from "apgas/gml";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { build, check, expectCells, flipped, GENERAL, product, recipe, size, twin, twinOf } from "./support.js";

const CELLWISE = { add: (x, y) => x + y, sub: (x, y) => x - y, cellMult: (x, y) => x * y, cellDiv: (x, y) => x / y };
const zip = (a, b, combine) => twin(a.rows, a.cols, (i, j) => combine(a.cells[i][j], b.cells?.[i][j] ?? b));
const target = fc.constantFrom("new", "other", "left", "right");
const takesAnything = (a) => a.kind !== "symmetric" && a.kind !== "triangular";
const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** The `out` to use, if the wanted one can hold a general result of the shape. */
function outFor(choice, spare, a, b, rows, cols) {
  const out = { other: build(spare, rows, cols)[0], left: a, right: b }[choice];
  return out && takesAnything(out) && out.rows === rows && out.cols === cols ? out : undefined;
}

describe("every pairing of kinds agrees with plain arrays", () => {
  it.each(Object.keys(CELLWISE))("in %s", (name) => {
    check(500, size, size, recipe(), recipe(), target, recipe(GENERAL), (rows, cols, left, right, choice, spare) => {
      const [[a, x], [b, y]] = [build(left, rows, cols), build(right, rows, cols)];
      const out = outFor(choice, spare, a, b, rows, cols);
      const result = a[name](b, { out });
      expectCells(result, zip(x, y, CELLWISE[name]));
      if (out) expect(result).toBe(out);
      else result.fill(99);
      if (out !== a) expectCells(a, x);
      if (out !== b) expectCells(b, y);
    });
  });

  it.each(["mult", "transMult", "multTrans"])("in %s", (name) => {
    const scalars = fc.tuple(fc.constantFrom(1, -2, 0), fc.constantFrom(0, 1, 3));
    const cases = [size, size, size, recipe(), recipe(), target, recipe(GENERAL), scalars];
    check(800, ...cases, (m, n, k, left, right, choice, spare, [alpha, wanted]) => {
      const [a, x] = name === "transMult" ? build(left, k, m) : build(left, m, k);
      const [b, y] = name === "multTrans" ? build(right, n, k) : build(right, k, n);
      const plain = product(name === "transMult" ? flipped(x) : x, name === "multTrans" ? flipped(y) : y);
      const fresh = a[name](b);
      expectCells(fresh, plain);
      if (a.isSparse && b.isSparse) expect(fresh.isSparse).toBe(true);
      const out = outFor(choice, spare, a, b, m, n);
      const beta = out ? wanted : 0;
      const expected = zip(plain, out ? twinOf(out) : 0, (value, old) => alpha * value + beta * old);
      if (choice === "other" && beta === 0) out.fill(NaN);
      const result = a[name](b, { out, alpha, beta });
      expectCells(result, expected);
      if (out) expect(result).toBe(out);
      if (out !== a) expectCells(a, x);
      if (out !== b) expectCells(b, y);
    });
  });

  it("in setSlice and copyFrom", () => {
    check(400, size, size, size, size, recipe(GENERAL), recipe(), (top, left, rows, cols, outer, inner) => {
      const [[a, x], [b, y]] = [build(outer, top + rows + 1, left + cols), build(inner, rows, cols)];
      a.setSlice(top, left, b);
      expectCells(
        a,
        twin(x.rows, x.cols, (i, j) => y.cells[i - top]?.[j - left] ?? x.cells[i][j]),
      );
      const copy = build(outer, rows, cols)[0].copyFrom(b);
      b.fill(99);
      expectCells(copy, y);
    });
  });
});

describe("every kind agrees with plain arrays", () => {
  const forEachKind = (test) => check(300, size, size, recipe(), (rows, cols, how) => test(...build(how, rows, cols)));

  it("with numbers", () => {
    forEachKind((a, x) => {
      for (const [name, combine] of Object.entries(CELLWISE))
        for (const number of [0, -2]) expectCells(a[name](number), zip(x, number, combine));
      expectCells(a.addScaled(3, a), zip(x, 4, CELLWISE.cellMult));
      expectCells(
        a.map((value, i, j) => value + 10 * i + j),
        twin(x.rows, x.cols, (i, j) => x.cells[i][j] + 10 * i + j),
      );
      expect(a.scale(3).kind).toBe(a.kind);
      expect(a.scale(3, { out: a })).toBe(a);
      expectCells(a, zip(x, 3, CELLWISE.cellMult));
    });
  });

  it("in products with vectors", () => {
    forEachKind((a, x) => {
      const [u, v] = [Vector.make(a.cols, (i) => i - 2), Vector.make(a.rows, (i) => 3 - i)];
      expect(a.mult(u)).toBeInstanceOf(Vector);
      expectCells(a.mult(u), product(x, twinOf(u)));
      expectCells(a.transMult(v), product(flipped(x), twinOf(v)));
      const expected = product(x, twinOf(u));
      expectCells(a.mult(u, { out: a.rows === a.cols ? u : v }), expected);
    });
  });

  it("in copies, which share nothing", () => {
    forEachKind((a, x) => {
      const [top, left] = [a.rows >> 1, a.cols >> 2];
      const copies = [
        ...["clone", "toDense", "toCSC", "toCSR", "slice"].map((name) => [a[name](), x]),
        [a.transpose(), flipped(x)],
        [a.slice(top, a.rows, left), twin(a.rows - top, a.cols - left, (i, j) => x.cells[top + i][left + j])],
        [BlockMatrix.from(a, Grid.make(a.rows, a.cols, 1, 1)), x],
      ];
      if (a.rows > 0) copies.push([a.row(top), twin(a.cols, 1, (j) => x.cells[top][j])]);
      if (a.cols > 0) copies.push([a.col(left), twin(a.rows, 1, (i) => x.cells[i][left])]);
      for (const [copy, expected] of copies) {
        expectCells(copy, expected);
        copy.fill(99);
      }
      expectCells(a, x);
      expect(a.toArray()).toEqual(x.cells);
      expect([a.clone().kind, a.transpose().kind]).toEqual([a.kind, a.kind]);
    });
  });

  it("in reductions", () => {
    forEachKind((a, x) => {
      const all = x.cells.flat();
      const longest = ({ cells }) => Math.max(0, ...cells.map((line) => total(line.map(Math.abs))));
      expect([a.sum(), a.min() + 0, a.max() + 0]).toEqual([total(all), Math.min(...all), Math.max(...all)]);
      expect([a.norm(1), a.norm("infinity")]).toEqual([longest(flipped(x)), longest(x)]);
      expect(a.norm("max")).toBe(Math.max(0, ...all.map(Math.abs)));
      expect(a.norm()).toBeCloseTo(Math.hypot(...all), 12);
      expect(a.norm(2)).toBeCloseTo(a.svdvals().data[0] ?? 0, 12);
      expect(a.rowSums().toArray()).toEqual(x.cells.map(total));
      expect(a.colSums().toArray()).toEqual(flipped(x).cells.map(total));
      if (a.rows === a.cols) expect(a.trace()).toBe(total(x.cells.map((row, i) => row[i])));
      expect([a.equals(a.toCSC()), a.equals(a.add(0.5)), a.equals(a.add(0.5), 0.5)]).toEqual([true, !all.length, true]);
    });
  });

  it("in set", () => {
    check(200, size, size, recipe(GENERAL), fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat(2))), (m, n, how, changes) => {
      const [a, x] = build(how, m + 1, n + 1);
      for (const [i, j, value] of changes) {
        a.set(i % a.rows, j % a.cols, value);
        x.cells[i % a.rows][j % a.cols] = value;
      }
      expectCells(a, x);
    });
  });
});

describe("out", () => {
  it("may be both operands", () => {
    for (const n of [3, 40])
      for (const kind of Object.keys(GENERAL))
        for (const name of ["mult", "transMult", "multTrans", "transpose"]) {
          const [a, x] = build({ kind, seed: n }, n, n);
          const expected = {
            mult: product(x, x),
            transMult: product(flipped(x), x),
            multTrans: product(x, flipped(x)),
          };
          expectCells(
            name === "transpose" ? a[name]({ out: a }) : a[name](a, { out: a }),
            expected[name] ?? flipped(x),
          );
        }
  });

  it("may overlap an operand in part", () => {
    const memory = Float64Array.of(1, 2, 3, 4, 5);
    const [early, late] = [new Vector(memory.subarray(0, 4)), new Vector(memory.subarray(1))];
    expect(early.scale(10, { out: late }).toArray()).toEqual([10, 20, 30, 40]);
    const [p, q] = [DenseMatrix.from([[1]]), DenseMatrix.from([[2]])];
    const [pq, qp] = [BlockMatrix.fromBlocks([[p, q]]), BlockMatrix.fromBlocks([[q, p]])];
    expect(pq.sub(qp, { out: pq }).toArray()).toEqual([[-1, 1]]);
    expect(pq.copyFrom(qp).toArray()).toEqual([[1, -1]]);
  });

  it("keeps its storage and its structure", () => {
    const a = DenseMatrix.from([
      [1, 2],
      [3, 4],
    ]);
    const out = new SymmetricMatrix(2);
    const { data } = out;
    expect(a.transMult(a, { out }).data).toBe(data);
    expect(() => a.mult(a, { out })).toThrow("needs a symmetric matrix, but (1, 0) is 15 and (0, 1) is 10");
    expect(out.toArray()).toEqual([
      [10, 14],
      [14, 20],
    ]);
    expect(() => a.add(a, { out: new TriangularMatrix(2, "upper") })).toThrow("(1, 0) is outside the upper triangle");
  });
});

describe("reductions", () => {
  it("don't overflow, underflow or drift", () => {
    for (const scale of [1e200, 1e-200]) {
      const a = DenseMatrix.from([
        [3, 0],
        [0, 4],
      ]).scale(scale);
      expect(BlockMatrix.from(a, Grid.make(2, 2, 2, 2)).norm() / scale).toBeCloseTo(5, 14);
      expect(a.toCSR().norm(2) / scale).toBeCloseTo(4, 14);
    }
    expect(Vector.make(1e6, 0.1).sum()).toBeCloseTo(1e5, 9);
  });

  it("pass a NaN on", () => {
    const a = DenseMatrix.from([
      [NaN, 1],
      [2, 3],
    ]);
    for (const b of [a, a.toCSC()]) {
      expect([
        b.sum(),
        b.min(),
        b.max(),
        ...["frobenius", 1, 2, "infinity", "max"].map((kind) => b.norm(kind)),
      ]).toEqual(Array(8).fill(NaN));
      expect(b.equals(b)).toBe(false);
    }
  });
});

it("a huge sparse matrix stays sparse", () => {
  const n = 200_000;
  const a = SparseCSR.random(n, n, { density: 1 / n, seed: 1 });
  const blocks = BlockMatrix.from(a, Grid.make(n, n, 2, 3));
  for (const b of [a, blocks]) {
    expect(b.add(a.transpose()).scale(2).cellMult(b).isSparse).toBe(true);
    expect(b.mult(b).sum()).toBeCloseTo(a.colSums().dot(a.rowSums()), 5);
    expect(() => b.inverse()).toThrow("works on a dense copy, and this sparse matrix is 200000x200000");
    expect(() => b.add(1).toDense()).toThrow("past the limit");
  }
});

it("asks for a forgotten await", () => {
  const a = DenseMatrix.identity(2);
  expect(() => a.mult(Promise.resolve(a))).toThrow("but got a promise. Await it first");
});
