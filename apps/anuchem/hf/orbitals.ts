/** The linear algebra of Roothaan's equations, F C = S C ε. */
import { DenseMatrix } from "apgas/gml";

/** Combinations of basis functions whose eigenvalue of the overlap is below this are left out. */
export const LINEAR_DEPENDENCE = 1e-7;

/** The square matrices that follow each other in one array. They share its storage. */
export const matricesIn = (data: Float64Array, n: number): DenseMatrix[] =>
  Array.from(
    { length: data.length / (n * n) },
    (_, i) => new DenseMatrix(n, n, data.subarray(i * n * n, (i + 1) * n * n)),
  );

/** Each column times its factor. Columns past the last factor are dropped. */
function scaledColumns({ rows, data }: DenseMatrix, factors: ArrayLike<number>): DenseMatrix {
  const result = new DenseMatrix(rows, factors.length);
  for (let j = 0; j < factors.length; j++) {
    for (let i = j * rows; i < (j + 1) * rows; i++) result.data[i] = data[i] * factors[j];
  }
  return result;
}

/** An orthonormal basis X, by Löwdin's canonical orthogonalisation. */
export class OrthonormalBasis {
  private readonly x: DenseMatrix;
  private readonly sx: DenseMatrix;

  constructor(overlap: DenseMatrix, threshold: number) {
    const { values, vectors } = overlap.eigh();
    const kept = values.data.filter((value) => value >= threshold);
    const columns = vectors.slice(0, overlap.rows, overlap.cols - kept.length);
    this.x = scaledColumns(
      columns,
      kept.map((value) => 1 / Math.sqrt(value)),
    );
    this.sx = scaledColumns(columns, kept.map(Math.sqrt));
  }

  get size(): number {
    return this.x.cols;
  }

  /** Xᵀ F X, and the error Xᵀ (F D S - S D F) X, which vanishes at self-consistency. */
  transform(fock: DenseMatrix, density: DenseMatrix): { fock: DenseMatrix; error: DenseMatrix } {
    const left = this.x.transMult(fock);
    const product = left.mult(density).mult(this.sx);
    return { fock: left.mult(this.x), error: withTranspose(product, -1, 1) };
  }

  /** The density as a projector in this basis. */
  projector(density: DenseMatrix): DenseMatrix {
    return this.sx.transMult(density).mult(this.sx);
  }

  /** The orbitals of a transformed Fock matrix, over the original functions. */
  solve(fock: DenseMatrix): { energies: Float64Array; coefficients: DenseMatrix } {
    const { values, vectors } = withTranspose(fock, 1, 0.5).eigh();
    return { energies: values.data, coefficients: this.x.mult(vectors) };
  }
}

/** (A + sign Aᵀ) times a factor. */
function withTranspose({ rows: n, data }: DenseMatrix, sign: number, factor: number): DenseMatrix {
  const result = new Float64Array(n * n);
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) result[i + j * n] = factor * (data[i + j * n] + sign * data[j + i * n]);
  }
  return new DenseMatrix(n, n, result);
}

/** Σ wᵢ cᵢ cᵢᵀ over the first orbitals. */
export const densityOf = (orbitals: DenseMatrix, weights: ArrayLike<number>): DenseMatrix =>
  scaledColumns(orbitals, weights).multTrans(orbitals.slice(0, orbitals.rows, 0, weights.length));
