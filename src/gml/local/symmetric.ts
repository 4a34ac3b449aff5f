import { checkOptions } from "../../common/checks.js";
import { cellValue, checkCell, checkChoice, checkSquare } from "./checks.js";
import { WRAPPERS } from "./classes.js";
import { type CellSource, denseCopyOf, FullMatrix, type MatrixSource } from "./full.js";
import { like, type Wrappers, wrappers } from "./hooks.js";
import { symmetrised } from "./linalg/inputs.js";
import type { Operand } from "./operand.js";
import type { RandomOptions } from "./random.js";
import type { CellOperation } from "./storage/cellwise.js";
import { type Dense, mirror, type TriangleName } from "./storage/dense.js";
import { asDense, type Storage } from "./storage/tiles.js";

/** A symmetric matrix. It stores both triangles and keeps them equal. */
export class SymmetricMatrix extends FullMatrix {
  /**
   * An n x n matrix of zeros, or one that uses `data` with no copy.
   * @param data The cells, column by column. Its lower triangle is copied over its upper one.
   * @throws {RangeError} If `data` does not have `n * n` elements.
   */
  constructor(n: number, data?: Float64Array) {
    super(n, n, data);
    if (data) mirror(this, "lower");
  }

  /** An n x n matrix of zeros, of one value, or of a function that is called for the lower triangle. */
  static make(n: number, value: CellSource = 0): SymmetricMatrix {
    return new SymmetricMatrix(n).fill(value);
  }

  /**
   * A copy of a matrix that is symmetric but for rounding; or, with `triangle`, of that triangle of any square one.
   * @throws {RangeError} If the matrix is not square.
   * @throws {LinearAlgebraError} If it is not symmetric, and no `triangle` is given.
   */
  static from(source: MatrixSource, options: { triangle?: TriangleName } = {}): SymmetricMatrix {
    checkOptions("SymmetricMatrix.from", options, ["triangle"]);
    const { triangle } = options;
    if (triangle !== undefined) checkChoice("triangle", triangle, ["lower", "upper"]);
    const cells = denseCopyOf(source);
    checkSquare("SymmetricMatrix", cells);
    return new SymmetricMatrix(
      cells.rows,
      (triangle ? mirror(cells, triangle) : symmetrised("SymmetricMatrix", cells)).data,
    );
  }

  /** The lower triangle of the random matrix with the same options. */
  static random(n: number, options?: RandomOptions): SymmetricMatrix {
    return new SymmetricMatrix(n).fillRandom(options);
  }

  /** @internal */
  get [wrappers](): Wrappers {
    return WRAPPERS;
  }

  get kind(): "symmetric" {
    return "symmetric";
  }

  /**
   * Changes a cell and its mirror image.
   * @throws {RangeError} If there is no such cell.
   */
  set(row: number, col: number, value: number): this {
    checkCell(this, row, col);
    this.data[row + col * this.rows] = cellValue(value, row, col);
    this.data[col + row * this.rows] = value;
    return this;
  }

  /** Sets the lower triangle and its mirror image, in place. */
  override fill(value: CellSource): this {
    if (typeof value !== "function") return super.fill(value);
    super.fill((row, col) => (row < col ? 0 : value(row, col)));
    return mirror(this, "lower");
  }

  protected override keeps(_operation: CellOperation, other: Operand | number): boolean {
    return typeof other === "number" || other.kind === "symmetric";
  }

  protected conformed(cells: Dense): Dense {
    return symmetrised("SymmetricMatrix", cells);
  }

  [like](storage: Storage): this {
    return new SymmetricMatrix(storage.rows, asDense(storage).data) as this;
  }
}
