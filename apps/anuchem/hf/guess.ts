/** The first density: a superposition of neutral atoms, each from an SCF with its open shell spread evenly. */
import { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { Engine } from "./integrals/engine.js";
import { addOneElectron, OneElectron } from "./integrals/one-electron.js";
import { RowStore } from "./integrals/repulsion.js";
import { densityOf, LINEAR_DEPENDENCE, matricesIn, OrthonormalBasis } from "./orbitals.js";
import { Diis } from "./scf/diis.js";

/** The angular momenta of the subshells in Madelung's order: 1s, 2s, 2p, 3s, 3p, 4s, 3d and so on. */
const FILLING = [0, 0, 1, 0, 1, 0, 2, 1, 0, 2, 1, 0, 3, 2, 1, 0, 3, 2, 1];
const STORE_BYTES = 2 ** 26;
const MOST_ITERATIONS = 30;
const TOLERANCE = 1e-3;

/** The occupation of each orbital by one spin. In a spherical atom a level's degeneracy tells its l. */
function occupations(electrons: number, energies: Float64Array): Float64Array {
  const left = [0, 0, 0, 0];
  let rest = electrons;
  for (const l of FILLING) {
    const count = Math.min(rest, 4 * l + 2);
    left[l] += count / 2;
    rest -= count;
  }
  const weights = new Float64Array(energies.length);
  for (let from = 0, to = 0; from < energies.length; from = to) {
    while (to < energies.length && energies[to] - energies[from] < 1e-7) to++;
    const l = (to - from - 1) / 2;
    const count = Math.min(left[l] ?? 0, to - from);
    if (count === 0) continue;
    weights.fill(count / (to - from), from, to);
    left[l] -= count;
  }
  return weights;
}

function atomicDensity(atom: System, kinds: readonly string[]): DenseMatrix {
  const n = atom.size;
  const engine = new Engine(atom, STORE_BYTES, { kinds });
  const store = new RowStore(engine);
  const integrals = new Float64Array(OneElectron.Count * n * n);
  for (const bra of engine.bras) {
    addOneElectron(engine, bra, integrals);
    store.add(bra);
  }
  const matrices = matricesIn(integrals, n);
  const core = matrices[OneElectron.Kinetic].add(matrices[OneElectron.Attraction]);
  const basis = new OrthonormalBasis(matrices[OneElectron.Overlap], LINEAR_DEPENDENCE);
  const diis = new Diis();
  let density = new DenseMatrix(n, n);
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const { fock, error } = basis.transform(
      core.add(new DenseMatrix(n, n, store.sums([density.data]).result())),
      density,
    );
    if (iteration > 0 && error.norm("max") < TOLERANCE) break;
    const { energies, coefficients } = basis.solve(diis.extrapolate([fock], [error])[0]);
    density = densityOf(coefficients, occupations(atom.nuclei[0].charge, energies));
  }
  return density;
}

/** Writes the block of every atom of one element into the density of one spin. */
export function addAtomicGuess({ nuclei, shells }: System, element: number, density: DenseMatrix): void {
  const starts = shells.filter(({ atom }, i) => nuclei[atom].charge === element && shells[i - 1]?.atom !== atom);
  const center = [0, 0, 0];
  const own = shells
    .filter(({ atom }) => atom === starts[0].atom)
    .map((shell) => ({ ...shell, atom: 0, center, first: shell.first - starts[0].first }));
  const size = own.reduce((sum, shell) => sum + shell.size, 0);
  const kinds = shells.map(({ kind }) => kind);
  const block = atomicDensity({ nuclei: [{ charge: element, center }], shells: own, size }, kinds);
  for (const { first } of starts) density.setSlice(first, first, block);
}
