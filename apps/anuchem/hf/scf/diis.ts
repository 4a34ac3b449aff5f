/** Pulay's direct inversion in the iterative subspace: the mix of earlier Fock matrices with the least error. */
import { DenseMatrix } from "apgas/gml";
import { axpy } from "apgas/kernels";
import { inner } from "../orbitals.js";

const DEPTH = 10;

export class Diis {
  private readonly history: { focks: DenseMatrix[]; errors: DenseMatrix[]; products: number[] }[] = [];

  /** Takes the Fock matrix and its error for each spin, and returns better Fock matrices. */
  extrapolate(focks: DenseMatrix[], errors: DenseMatrix[]): DenseMatrix[] {
    const { history } = this;
    if (history.length === DEPTH) this.forgetOldest();
    const productWith = (others: DenseMatrix[]): number => errors.reduce((sum, e, s) => sum + inner(e, others[s]), 0);
    const products = [...history.map((step) => productWith(step.errors)), productWith(errors)];
    if (products.at(-1) === 0) return focks;
    history.push({ focks, errors, products });
    let weights = this.weights();
    for (; !weights; weights = this.weights()) this.forgetOldest();
    return focks.map(({ rows, cols }, spin) => {
      const mix = new DenseMatrix(rows, cols);
      for (const [i, step] of history.entries())
        axpy(rows * cols, weights[i], step.focks[spin].data, 0, 1, mix.data, 0, 1);
      return mix;
    });
  }

  private forgetOldest(): void {
    this.history.shift();
    for (const { products } of this.history) products.shift();
  }

  /** B⁻¹ 1, scaled to sum to 1, where B holds the errors' products. There is none if they are linearly dependent. */
  private weights(): number[] | undefined {
    const { history } = this;
    const n = history.length;
    const norms = history.map(({ products }, i) => Math.sqrt(products[i]));
    const cosine = (i: number, j: number): number =>
      history[Math.max(i, j)].products[Math.min(i, j)] / (norms[i] * norms[j]);
    const { values, vectors } = DenseMatrix.make(n, n, cosine).eigh();
    if (values.data[0] < 1e-13) return undefined;
    const weights = norms.map(() => 0);
    for (let k = 0; k < n; k++) {
      const scaled = norms.map((norm, i) => vectors.get(i, k) / norm);
      const factor = scaled.reduce((a, b) => a + b) / values.data[k];
      for (let i = 0; i < n; i++) weights[i] += factor * scaled[i];
    }
    const sum = weights.reduce((a, b) => a + b);
    return weights.map((weight) => weight / sum);
  }
}
