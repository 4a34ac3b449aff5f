/** The linear algebra of Roothaan's equations, F C = S C ε. */
import { DenseMatrix } from "apgas/gml";
import { dot } from "apgas/kernels";

/** Combinations of basis functions whose eigenvalue of the overlap is below this are left out. */
export const LINEAR_DEPENDENCE = 1e-7;

/** The square matrices that follow each other in one array. They share its storage. */
export const matricesIn = (data: Float64Array, n: number): DenseMatrix[] =>
  Array.from(
    { length: data.length / (n * n) },
    (_, i) => new DenseMatrix(n, n, data.subarray(i * n * n, (i + 1) * n * n)),
  );

/** The sum of the products of like cells. */
export const inner = ({ data: a }: DenseMatrix, { data: b }: DenseMatrix): number => dot(a.length, a, 0, 1, b, 0, 1);

/** A symmetric matrix that shares no symmetry with any molecule, and is the same in every run. */
export const genericMatrix = (n: number, seed: number): DenseMatrix =>
  withTranspose(DenseMatrix.random(n, n, { seed: seed + 1, distribution: "normal" }), 1, 1);

/** Each column times its factor. Columns past the last factor are dropped. */
export function scaledColumns({ rows, data }: DenseMatrix, factors: ArrayLike<number>): DenseMatrix {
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
  /** The eigenvectors of the overlap that are kept. */
  private readonly u: DenseMatrix;

  constructor(overlap: DenseMatrix, threshold: number) {
    const { values, vectors } = overlap.eigh();
    const kept = values.data.filter((value) => value >= threshold);
    const columns = vectors.slice(0, overlap.rows, overlap.cols - kept.length);
    this.x = scaledColumns(
      columns,
      kept.map((value) => 1 / Math.sqrt(value)),
    );
    this.u = columns;
    this.sx = scaledColumns(columns, kept.map(Math.sqrt));
  }

  get size(): number {
    return this.x.cols;
  }

  /** The number of original functions. */
  get functions(): number {
    return this.x.rows;
  }

  /** S^½ A S^½: the operator whose cells between Löwdin's symmetrically orthogonalised functions are A. */
  operatorOf(cells: DenseMatrix): DenseMatrix {
    const root = this.sx.multTrans(this.u);
    return root.mult(cells).mult(root);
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

  /** The orbitals that diagonalise a transformed Fock matrix within a density's occupied space, and then within the rest. */
  solveWithin(fock: DenseMatrix, density: DenseMatrix): { energies: Float64Array; coefficients: DenseMatrix } {
    const projector = this.projector(density);
    const left = projector.mult(fock);
    const blocks = fock.sub(withTranspose(left, 1, 1)).addScaled(2, left.mult(projector));
    const shift = 2 * Math.sqrt(inner(fock, fock)) + 1;
    const { energies, coefficients } = this.solve(blocks.addScaled(-shift, projector));
    return { energies: energies.map((energy) => (energy < -shift / 2 ? energy + shift : energy)), coefficients };
  }
}

/** (A + sign Aᵀ) times a factor. */
export function withTranspose({ rows: n, data }: DenseMatrix, sign: number, factor: number): DenseMatrix {
  const result = new Float64Array(n * n);
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) result[i + j * n] = factor * (data[i + j * n] + sign * data[j + i * n]);
  }
  return new DenseMatrix(n, n, result);
}

/** Σ wᵢ cᵢ cᵢᵀ over the first orbitals. */
export const densityOf = (orbitals: DenseMatrix, weights: ArrayLike<number>): DenseMatrix =>
  scaledColumns(orbitals, weights).multTrans(orbitals.slice(0, orbitals.rows, 0, weights.length));
