/** Overlap, kinetic, nuclear-attraction and dipole integrals. */
import type { Bra, Engine } from "./engine.js";
import { GaussianProduct } from "./hermite.js";
import { eachProduct, Field } from "./pairs.js";

/** The matrices, in the order in which they follow each other in one array. The dipole has three. */
export const OneElectron = { Overlap: 0, Kinetic: 1, Attraction: 2, Dipole: 3, Count: 6 } as const;

const product = new GaussianProduct();

/** Adds the overlap and dipole, which only Hermite Gaussians of degree 0 and 1 have. */
function addMoments({ type, pair }: Bra, blocks: Float64Array): void {
  const { entries, size } = type;
  const { fields } = pair;
  for (const { at } of pair.primitives) {
    for (let k = 0; k < entries.length; k++) {
      const { index, hermite } = entries[k];
      const value = fields[at + Field.Coefficients + k];
      if (hermite === 0) {
        blocks[OneElectron.Overlap * size + index] += value;
        for (let axis = 0; axis < 3; axis++) {
          blocks[(OneElectron.Dipole + axis) * size + index] += value * fields[at + Field.Center + axis];
        }
      } else if (hermite <= 3) blocks[(OneElectron.Dipole + hermite - 1) * size + index] += value;
    }
  }
}

function addKinetic({ type, pair }: Bra, blocks: Float64Array): void {
  const add = (i: number, j: number): void => {
    product.set(pair.a, i, pair.b, j, type.la, type.lb + 2);
    const beta = pair.b.exponents[j];
    const scale = product.overlap * (pair.a === pair.b ? 0.5 : 1);
    for (const { index, ofA, ofB, a, b, weight } of type.products) {
      const factor = scale * weight * pair.a.coefficients[ofA][i] * pair.b.coefficients[ofB][j];
      blocks[OneElectron.Kinetic * type.size + index] += factor * product.kineticOf(a, b, beta);
    }
  };
  for (const primitive of pair.primitives) eachProduct(pair, primitive, add);
}

/** Adds one pair's cells to all the matrices, on both sides of the diagonal. */
export function addOneElectron(engine: Engine, bra: Bra, matrices: Float64Array): void {
  const { type, pair } = bra;
  const { arena, at, lanes, system } = engine;
  const blocks = new Float64Array(OneElectron.Count * type.size);
  addMoments(bra, blocks);
  addKinetic(bra, blocks);
  engine.setBlock(0, engine.nuclei, 0);
  engine.transform(bra, engine.nuclei.type, 1, at.row);
  const n = system.size;
  for (let ab = 0; ab < type.size; ab++) {
    for (let lane = 0; lane < lanes; lane++)
      blocks[OneElectron.Attraction * type.size + ab] += arena.f64[at.row + lanes * ab + lane];
    const i = pair.a.first + (ab % type.na);
    const j = pair.b.first + Math.floor(ab / type.na);
    for (let m = 0; m < OneElectron.Count; m++) {
      matrices[(m * n + j) * n + i] += blocks[m * type.size + ab];
      matrices[(m * n + i) * n + j] += blocks[m * type.size + ab];
    }
  }
}
