import { DenseMatrix, LinearAlgebraError, SymmetricMatrix, TriangularMatrix, Vector } from "apgas/gml";
import fc from "fast-check";
import { EigenvalueDecomposition, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, it } from "vitest";
import { build, chain, check, failureOf, normal, recipe, roundings, size, twin, twinOf } from "./support.js";

const order = fc.oneof(fc.nat(6), fc.constantFrom(17, 33, 70));
const scale = fc.constantFrom(1, 1e-200, 1e200);
const seed = fc.nat();
const diagonal = (values) => DenseMatrix.diagonal(values);
const eye = (n) => twinOf(DenseMatrix.identity(n));
const hilbert = (n) => DenseMatrix.make(n, n, (i, j) => 1 / (1 + i + j));
const definite = (n, seed) => normal(n + 3, n, seed).transMult(normal(n + 3, n, seed));
const ofRank = (rows, cols, rank, seed) => normal(rows, rank, seed).mult(normal(rank, cols, seed + 1));
const codeOf = (run) => failureOf(run)?.code;

/** The residual of an identity is at most ten roundings for each term of its sums. */
function expectSame(left, right, magnitude) {
  expect(roundings(left, right, magnitude)).toBeLessThan(10 * Math.max(left.rows, left.cols, 2));
}
const expectOrthonormal = (q) => expectSame(chain(q.transpose(), q), eye(q.cols), 1 + q.rows / 10);

function expectSvd(a) {
  const { u, values, v } = a.svd();
  expectSame(chain(u, diagonal(values), v.transpose()), twinOf(a), a.norm());
  expectOrthonormal(u);
  expectOrthonormal(v);
  expect(values.toArray()).toEqual(
    values
      .toArray()
      .map(Math.abs)
      .sort((x, y) => y - x),
  );
  expectSame(twinOf(a.svdvals()), twinOf(values), a.norm());
}

function expectEig(a) {
  const { values, vectors } = a.eig();
  const [re, im] = [diagonal(values.re), diagonal(values.im)];
  expectSame(chain(a, vectors.re), twinOf(vectors.re.mult(re).sub(vectors.im.mult(im))), a.norm());
  expectSame(chain(a, vectors.im), twinOf(vectors.re.mult(im).add(vectors.im.mult(re))), a.norm());
  for (let j = 0; j < a.cols; j++) expect(Math.hypot(...vectors.re.col(j), ...vectors.im.col(j))).toBeCloseTo(1, 13);
  return values;
}

describe("residuals over shapes and scalings", () => {
  it("P A = L U", () => {
    check(60, order, order, scale, seed, (m, n, factor, seed) => {
      const a = normal(m, n, seed).scale(factor);
      const { l, u, permutation } = a.lu();
      expectSame(
        chain(l, u),
        twin(m, n, (i, j) => a.get(permutation[i], j)),
        a.norm("max"),
      );
      expect(l.norm("max")).toBeLessThanOrEqual(1);
    });
  });

  it("A solve(b) = b and A inverse() = I", () => {
    check(60, order, fc.nat(3), scale, seed, (n, sides, factor, seed) => {
      const [a, b] = [normal(n, n, seed).scale(factor), normal(n, sides, seed + 1)];
      const x = a.solve(b);
      expectSame(chain(a, x), twinOf(b), a.norm("infinity") * x.norm("max"));
      expectSame(chain(a, a.inverse()), eye(n), a.norm("infinity") * a.inverse().norm("max"));
      expect(a.lu().solve(b, { out: b })).toBe(b);
      expect(b).toEqual(x);
    });
  });

  it("A = L Lᵀ", () => {
    check(40, order, scale, seed, (n, factor, seed) => {
      const [a, b] = [definite(n, seed).scale(factor), Vector.random(n, { seed })];
      const cholesky = a.cholesky();
      expectSame(chain(cholesky.l, cholesky.l.transpose()), twinOf(a), a.norm("max"));
      for (const x of [cholesky.solve(b), cholesky.l.transpose().solve(cholesky.l.solve(b))])
        expectSame(chain(a, x), twinOf(b), a.norm(1) * x.norm("max"));
      expect(cholesky.logDeterminant().log).toBeCloseTo(a.lu().logDeterminant().log, 8);
    });
  });

  it("A = Q R", () => {
    check(60, order, order, scale, seed, (m, n, factor, seed) => {
      const a = normal(m, n, seed).scale(factor);
      const { q, fullQ, r } = a.qr();
      expectSame(chain(q, r), twinOf(a), a.norm());
      expectOrthonormal(fullQ);
      expectSame(twinOf(fullQ.slice(0, m, 0, Math.min(m, n))), twinOf(q));
      r.forEach((value, i, j) => void (i > j && expect(value).toBe(0)));
    });
  });

  it("A X = X Λ and A X = B X Λ", () => {
    check(40, order, scale, seed, (n, factor, seed) => {
      const a = SymmetricMatrix.random(n, { seed, min: -factor, max: factor });
      const { values, vectors } = a.eigh();
      expectSame(chain(a, vectors), chain(vectors, diagonal(values)), a.norm());
      expectOrthonormal(vectors);
      expect(values.data).toEqual(values.data.toSorted());
      expectSame(twinOf(a.eigvalsh()), twinOf(values), a.norm());

      const b = definite(n, seed).add(DenseMatrix.identity(n).scale(n));
      const general = a.eigh(b);
      expectSame(chain(a, general.vectors), chain(b, general.vectors, diagonal(general.values)), a.norm());
      expectSame(chain(general.vectors.transpose(), b, general.vectors), eye(n));
      expectSame(twinOf(a.eigvalsh(b)), twinOf(general.values), a.norm());
    });
  });

  it("A = U Σ Vᵀ, at any rank", () => {
    check(60, order, order, order, scale, seed, (m, n, rank, factor, seed) => {
      const a = ofRank(m, n, rank, seed).scale(factor);
      expectSvd(a);
      expect(a.rank()).toBe(Math.min(m, n, rank));
    });
    for (const n of [30, 70]) expectSvd(DenseMatrix.make(n, n + 1, 1));
  });

  it("A X = X Λ for any square matrix", () => {
    check(
      50,
      order,
      order,
      scale,
      seed,
      (n, rank, factor, seed) => void expectEig(ofRank(n, n, rank, seed).scale(factor)),
    );
  });

  it("least squares gives the shortest best fit", () => {
    check(80, order, order, order, scale, seed, (m, n, wanted, factor, seed) => {
      // From A = U Σ Vᵀ, the answer is V Σ⁻¹ Uᵀ b.
      const rank = Math.min(m, n, wanted);
      const [u, v] = [normal(m, rank, seed).qr().q, normal(n, rank, seed + 1).qr().q];
      const sigma = Vector.make(rank, (i) => factor * (1 + i / rank));
      const [a, b] = [u.mult(diagonal(sigma)).multTrans(v), normal(m, 2, seed + 2)];
      const expected = chain(v, diagonal(sigma.map((value) => 1 / value)), u.transpose(), b);
      expectSame(twinOf(a.leastSquares(b)), expected, b.norm() / factor);
      if (rank === n) expectSame(twinOf(a.qr().solve(b)), expected, b.norm() / factor);
      else expect(codeOf(() => a.qr().solve(b))).toBe("singular");
    });
  });
});

describe("matrices of small integers, of every kind", () => {
  /** Bareiss's elimination, which is exact. */
  function exactDeterminant(cells) {
    const a = cells.map((row) => row.map(BigInt));
    let [sign, last] = [1n, 1n];
    for (let k = 0; k < a.length; k++) {
      const pivot = a.findIndex((row, i) => i >= k && row[k] !== 0n);
      if (pivot < 0) return 0;
      if (pivot !== k) [a[k], a[pivot], sign] = [a[pivot], a[k], -sign];
      for (let i = k + 1; i < a.length; i++)
        a[i] = a[i].map((value, j) => (value * a[k][k] - a[i][k] * a[k][j]) / last);
      last = a[k][k];
    }
    return Number(sign * last);
  }

  it("are refused as singular exactly when they are", () => {
    check(1500, size, recipe(), (n, how) => {
      const [a, { cells }] = build(how, n, n);
      const determinant = exactDeterminant(cells);
      expect(Math.abs(a.determinant() - determinant)).toBeLessThan(1e-8 * (1 + Math.abs(determinant)));
      expect(codeOf(() => a.solve(Vector.make(n, 1)))).toBe(determinant === 0 ? "singular" : undefined);
      expect(a.lu().isSingular).toBe(determinant === 0);
    });
  });

  it("decompose", () => {
    check(200, size, size, recipe(), (m, n, how) => {
      expectSvd(build(how, m, n)[0]);
      expectEig(build(how, n, n)[0]);
    });
  });
});

describe("known answers", () => {
  it("the second difference has the eigenvalues 2 - 2 cos(kπ / (n + 1))", () => {
    const a = DenseMatrix.make(20, 20, (i, j) => [2, -1][Math.abs(i - j)] ?? 0).toCSR();
    for (const [k, value] of a.eigvalsh().data.entries())
      expect(value).toBeCloseTo(2 - 2 * Math.cos(((k + 1) * Math.PI) / 21), 13);
    expect(a.determinant()).toBeCloseTo(21, 11);
  });

  it("a cyclic shift has the roots of unity, in any units", () => {
    for (const unit of [1, 1e6]) {
      const { re, im } = DenseMatrix.make(4, 4, (i, j) => (i === (j + 1) % 4 ? unit ** (i - j) : 0)).eig().values;
      expectSame(twinOf(re), twinOf(Vector.from([-1, 0, 0, 1])));
      expectSame(twinOf(im), twinOf(Vector.from([0, -1, 1, 0])));
    }
  });

  it("eig ends on matrices that stall the plain QR iteration", () => {
    expectEig(
      DenseMatrix.from([
        [0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1],
        [0, 0, 0, 1, 0],
        [1, 1, 0, 0, 1],
        [1, 0, 1, 0, 1],
      ]),
    );
    for (const axis of [
      [1, 1, 0],
      [0, 1, 1],
      [1, 0, 1],
      [1, -1, 0],
      [1, 1, 1],
    ]) {
      const [x, y, z] = axis;
      const { im } = expectEig(
        DenseMatrix.from([
          [0, -z, y],
          [z, 0, -x],
          [-y, x, 0],
        ]),
      );
      expect(im.max()).toBeCloseTo(Math.hypot(...axis), 14);
    }
    expectEig(DenseMatrix.make(50, 50, 1).set(0, 49, 2));
    expectEig(normal(40, 40, 1).map((value, i, j) => value * 1e-3 ** (i + j)));
    expectEig(DenseMatrix.make(6, 6, (i, j) => (j === i + 1 ? 1 : 0)));
  });

  it("eig keeps its vectors accurate where balancing would spoil them", () => {
    check(100, seed, (seed) => void expectEig(normal(6, 6, seed).map((value) => value * 10 ** (10 * value))));
  });

  it("eig and svd agree with ml-matrix", () => {
    const a = normal(30, 30, 1);
    const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(a.toMlMatrix());
    const theirs = realEigenvalues
      .map((re, k) => [re, imaginaryEigenvalues[k]])
      .sort((p, q) => p[0] - q[0] || p[1] - q[1]);
    const { re, im } = a.eig().values;
    expect(theirs).toEqual(re.toArray().map((value, k) => [expect.closeTo(value, 11), expect.closeTo(im.get(k), 11)]));
    const { diagonal: values } = new SingularValueDecomposition(a.toMlMatrix());
    expectSame(twinOf(a.svdvals()), twinOf(Vector.from(values)), a.norm());
  });

  it("a determinant survives factors that overflow", () => {
    expect(diagonal([1e300, -1e300, 1e-300, 1e-300]).determinant()).toBeCloseTo(-1, 14);
    expect(diagonal([1e300, 1e300]).determinant()).toBe(Infinity);
    const { sign, log } = diagonal([1e300, -1e300]).lu().logDeterminant();
    expect([sign, log / Math.LN10]).toEqual([-1, expect.closeTo(600, 11)]);
    expect(new DenseMatrix(2, 2).lu().logDeterminant()).toEqual({ sign: 0, log: -Infinity });
  });

  it("rows and columns in very different units are not taken for singular", () => {
    const x = DenseMatrix.from([
      [1, 1e20],
      [1, 1],
    ]).solve(Vector.from([1e20, 2]));
    expectSame(twinOf(x), twinOf(Vector.from([1, 1])));
    const units = diagonal([1e-40, 1, 1e40]);
    const a = units
      .mult(
        DenseMatrix.from([
          [4, 1, 1],
          [1, 4, 1],
          [1, 1, 4],
        ]),
      )
      .mult(units);
    const b = units.mult(Vector.make(3, 6));
    for (const solver of [a, a.cholesky()]) expectSame(twinOf(units.mult(solver.solve(b))), twinOf(Vector.make(3, 1)));
    const fit = normal(9, 3, 1)
      .mult(units)
      .leastSquares(normal(9, 3, 1).rowSums());
    expectSame(twinOf(units.mult(fit)), twinOf(Vector.make(3, 1)));
  });
});

describe("refusals", () => {
  it("of matrices that are singular but for rounding", () => {
    check(150, fc.integer({ min: 2, max: 60 }), scale, seed, (n, factor, seed) => {
      expect(
        codeOf(() =>
          ofRank(n, n, n - 1, seed)
            .scale(factor)
            .inverse(),
        ),
      ).toBe("singular");
      const thin = normal(n, n - 1, seed);
      expect(codeOf(() => thin.multTrans(thin).scale(factor).cholesky())).toBe("indefinite");
    });
    expect(() => hilbert(14).solve(Vector.make(14, 1))).toThrow("14x14 matrix is singular to working precision");
    expect(hilbert(10).solve(hilbert(10).rowSums()).sub(1).norm("max")).toBeLessThan(1e-2);
    expect(() =>
      TriangularMatrix.from(
        [
          [1, 2],
          [0, 0],
        ],
        "upper",
      ).inverse(),
    ).toThrow("singular: (1, 1) is 0");
  });

  const ALL = ["lu", "cholesky", "qr", "eigh", "eigvalsh", "eig", "svd", "svdvals", "rank", "inverse", "determinant"];
  it.each([...ALL, "solve", "leastSquares"])("of non-finite cells by %s", (name) => {
    for (const bad of [NaN, -Infinity]) {
      const error = failureOf(() =>
        DenseMatrix.from([
          [1, bad],
          [0, 1],
        ])[name](...(ALL.includes(name) ? [] : [new Vector(2)])),
      );
      expect(error).toBeInstanceOf(LinearAlgebraError);
      expect(error).toMatchObject({ code: "non-finite", message: expect.stringContaining(`has ${bad} at (0, 1)`) });
    }
  });

  it("of other input that has no answer", () => {
    const [unit, saddle, skew] = [
      diagonal([1, 1]),
      diagonal([1, -1]),
      DenseMatrix.from([
        [2, 1],
        [0, 2],
      ]),
    ];
    expect(() => saddle.cholesky()).toThrow("its leading 2x2 block");
    expect(() => unit.eigh(saddle)).toThrow("eigh needs a positive definite second matrix");
    expect(() => unit.eigh(diagonal([1]))).toThrow("2x2 and 1x1");
    expect([codeOf(() => skew.eigh()), codeOf(() => skew.cholesky())]).toEqual(["asymmetric", "asymmetric"]);
    expect(() => unit.solve(Vector.from([1, NaN]))).toThrow("right-hand side has NaN at (1, 0)");
    expect(() => unit.solve(new Vector(3))).toThrow("2x2 and 3x1");
    expect(() => normal(3, 2, 1).solve(new Vector(3))).toThrow("this is 3x2. Use leastSquares");
    expect(() => unit.scale(1e-300).solve(Vector.make(2, 1e300))).toThrow("past the range of a double");
  });
});
