/** Molecules as users give them, their checks, and what follows from the nuclei alone. */
import { atomicNumberOf, BOHR, symbolOf } from "../elements.js";
import { ChemistryInputError, quoted } from "../errors.js";

/** One nucleus. */
export interface Atom {
  /** A symbol in any case, or an atomic number. */
  readonly element: string | number;
  /** x, y and z. */
  readonly position: ArrayLike<number>;
}

/** Nuclei, and the state of their electrons. */
export interface Molecule {
  readonly atoms: readonly Atom[];
  /** The unit of the positions. The default is ångström. */
  readonly units?: "angstrom" | "bohr";
  /** The default is 0. */
  readonly charge?: number;
  /** 2S + 1. The default is 1, or 2 for an odd number of electrons. */
  readonly multiplicity?: number;
}

/** A checked atom: its atomic number, and its position in bohr. */
export interface Nucleus {
  readonly charge: number;
  readonly center: readonly number[];
}

export const MOST_ATOMS = 2000;
/** In bohr. The shortest bond, that of H₂, is 1.4. */
const CLOSEST = 0.1;
/** In bohr. Further out, rounding in the coordinates would show in the energy. */
const FURTHEST = 1e6;

export const distance = (a: readonly number[], b: readonly number[]): number =>
  Math.hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);

export function nucleiOf(molecule: Molecule, units: Molecule["units"] = molecule?.units ?? "angstrom"): Nucleus[] {
  const atoms = molecule?.atoms;
  if (!Array.isArray(atoms) || atoms.length === 0) {
    throw new ChemistryInputError('A molecule needs atoms, as in { atoms: [{ element: "He", position: [0, 0, 0] }] }');
  }
  if (atoms.length > MOST_ATOMS) {
    throw new ChemistryInputError(`The molecule has ${atoms.length} atoms, and the limit is ${MOST_ATOMS}`);
  }
  if (units !== "angstrom" && units !== "bohr") {
    throw new ChemistryInputError(`The units must be "angstrom" or "bohr", but are ${quoted(units)}`);
  }
  const nuclei = atoms.map((atom: Atom, i): Nucleus => {
    const charge = atomicNumberOf(atom?.element);
    if (!charge) {
      const problem = `Atom ${i + 1} has the unknown element ${quoted(atom?.element)}`;
      throw new ChemistryInputError(`${problem}. Give a symbol such as "Cl", or an atomic number`);
    }
    const given = Array.from(atom.position ?? []);
    const center = given.map((x) => (units === "bohr" ? x : x / BOHR));
    if (given.length !== 3 || !given.every(Number.isFinite) || center.some((x) => Math.abs(x) > FURTHEST)) {
      const expected = `three numbers within ${FURTHEST} bohr of the origin`;
      throw new ChemistryInputError(`The position of atom ${i + 1} must be ${expected}, but is [${given.join(", ")}]`);
    }
    return { charge, center };
  });
  const name = (i: number): string => `${i + 1} (${symbolOf(nuclei[i].charge)})`;
  forEachTwo(nuclei, (i, j, r) => {
    if (r >= CLOSEST) return;
    const problem = `Atoms ${name(j)} and ${name(i)} overlap: they are ${(r * BOHR).toPrecision(2)} Å apart`;
    throw new ChemistryInputError(`${problem}. Look for a repeated line, and check the units`);
  });
  return nuclei;
}

export function forEachTwo(nuclei: readonly Nucleus[], visit: (i: number, j: number, apart: number) => void): void {
  for (let i = 0; i < nuclei.length; i++) {
    for (let j = 0; j < i; j++) visit(i, j, distance(nuclei[i].center, nuclei[j].center));
  }
}

/** The numbers of α and β electrons. */
export function electronsOf(nuclei: readonly Nucleus[], charge: number, multiplicity?: number): [number, number] {
  if (!Number.isInteger(charge)) {
    throw new ChemistryInputError(`The charge must be a whole number, but is ${quoted(charge)}`);
  }
  const protons = nuclei.reduce((sum, nucleus) => sum + nucleus.charge, 0);
  const electrons = protons - charge;
  if (electrons < 1) {
    throw new ChemistryInputError(`A charge of ${charge} leaves no electrons: the nuclei's charge is ${protons}`);
  }
  const spin = multiplicity ?? 1 + (electrons % 2);
  if (!Number.isInteger(spin) || spin < 1 || spin > electrons + 1 || (electrons + spin) % 2 === 0) {
    const problem = `Charge ${charge} and multiplicity ${quoted(spin)} are impossible together`;
    const allowed = `${electrons % 2 ? "an even" : "an odd"} multiplicity from ${1 + (electrons % 2)} to ${electrons + 1}`;
    throw new ChemistryInputError(`${problem}: an electron count of ${electrons} needs ${allowed}`);
  }
  return [(electrons + spin - 1) / 2, (electrons - spin + 1) / 2];
}

export function nuclearRepulsion(nuclei: readonly Nucleus[]): number {
  let energy = 0;
  forEachTwo(nuclei, (i, j, r) => {
    energy += (nuclei[i].charge * nuclei[j].charge) / r;
  });
  return energy;
}

/** The inverse of `nucleiOf`: symbols, and positions in ångström. */
export const moleculeOf = (nuclei: readonly Nucleus[], state: Pick<Molecule, "charge" | "multiplicity">): Molecule => ({
  atoms: nuclei.map(({ charge, center }) => ({ element: symbolOf(charge), position: center.map((x) => x * BOHR) })),
  ...state,
});
