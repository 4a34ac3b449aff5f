import { trsm } from "../../kernels/index.js";
import { cellValue, checkCell, checkChoice, checkSquare, LinearAlgebraError, shapeOf } from "./checks.js";
import { classes, like, wrapDense } from "./classes.js";
import type { DenseMatrix } from "./dense.js";
import { type CellSource, denseCopyOf, FullMatrix, type MatrixSource } from "./full.js";
import { checkFinite } from "./linalg/inputs.js";
import { type Solution, solveFor } from "./linalg/right-side.js";
import type { Operand, OutOptions } from "./operand.js";
import type { RandomOptions } from "./random.js";
import { applyTo, type CellOperation } from "./storage/cellwise.js";
import { type Dense, identity, keepTriangle, type TriangleName, transposeDense } from "./storage/dense.js";
import { asDense, type Storage } from "./storage/tiles.js";

/** A square matrix with zeros on one side of its diagonal. It solves by substitution. */
export class TriangularMatrix extends FullMatrix {
  /** The side that holds the values. */
  readonly triangle: TriangleName;

  /** A matrix of zeros, or one on a column-major array, whose other triangle is set to zero. */
  constructor(n: number, triangle: TriangleName, data?: Float64Array) {
    checkChoice("triangle", triangle, ["lower", "upper"]);
    super(n, n, data);
    this.triangle = triangle;
    if (data) keepTriangle(this, triangle);
  }

  /** An n x n matrix of zeros, of one value, or of a function that is called for the triangle. */
  static make(n: number, triangle: TriangleName, value: CellSource = 0): TriangularMatrix {
    return new TriangularMatrix(n, triangle).fill(value);
  }

  /** A copy of one triangle of any square matrix. */
  static from(source: MatrixSource, triangle: TriangleName): TriangularMatrix {
    const cells = denseCopyOf(source);
    checkSquare("TriangularMatrix", cells);
    return new TriangularMatrix(cells.rows, triangle, cells.data);
  }

  /** One triangle of the random matrix with the same options. */
  static random(n: number, triangle: TriangleName, options?: RandomOptions): TriangularMatrix {
    return new TriangularMatrix(n, triangle).fillRandom(options);
  }

  get kind(): "triangular" {
    return "triangular";
  }

  /** Changes one cell. Outside the triangle, only 0 is accepted. */
  set(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    this.checkFits(row, col, cellValue(value, row, col));
    this.data[row + col * this.rows] = value;
    return this;
  }

  override fill(value: CellSource): this {
    return super.fill((row, col) =>
      this.holds(row, col) ? (typeof value === "function" ? value(row, col) : value) : 0,
    );
  }

  override solve<B extends Operand>(b: B, options?: OutOptions<Solution<B>>): Solution<B> {
    const { rows: n, data } = this;
    return solveFor("solve", this, b, options, (x) => {
      checkFinite("solve", this);
      const zero = this.diagonal().data.indexOf(0);
      if (zero >= 0)
        throw new LinearAlgebraError(
          "singular",
          `The ${shapeOf(this)} triangular matrix is singular: (${zero}, ${zero}) is 0`,
        );
      trsm("L", this.triangle === "lower" ? "L" : "U", "N", "N", n, x.cols, 1, data, 0, n, x.data, 0, n);
      return x;
    });
  }

  override inverse(options?: OutOptions<DenseMatrix>): DenseMatrix {
    return this.solve(wrapDense(identity(this.rows)), options);
  }

  private holds(row: number, col: number): boolean {
    return this.triangle === "lower" ? row >= col : row <= col;
  }

  private checkFits(row: number, col: number, value: number): void {
    if (value === 0 || this.holds(row, col)) return;
    throw new RangeError(
      `(${row}, ${col}) is outside the ${this.triangle} triangle, so it can't be ${value}. Use toDense()`,
    );
  }

  protected override keeps(operation: CellOperation, other: Operand | number): boolean {
    if (typeof other === "number") return operation === "mult" || applyTo(operation, 0, other) === 0;
    return other instanceof TriangularMatrix && other.triangle === this.triangle && applyTo(operation, 0, 0) === 0;
  }

  protected conformed(cells: Dense): Dense {
    const n = this.rows;
    for (let j = 0; j < n; j++) for (let i = 0; i < n; i++) this.checkFits(i, j, cells.data[i + j * n]);
    return cells;
  }

  protected override transposed(): TriangularMatrix {
    return new TriangularMatrix(this.rows, this.triangle === "lower" ? "upper" : "lower", transposeDense(this).data);
  }

  protected override details(): string {
    return `, ${this.triangle}`;
  }

  [like](storage: Storage): this {
    return new TriangularMatrix(storage.rows, this.triangle, asDense(storage).data) as this;
  }
}

classes.triangular = TriangularMatrix;
