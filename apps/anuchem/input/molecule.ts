/** Reading a molecule from a file of any format. */
import type { Source } from "apgas/io";
import { BOHR, symbolOf } from "../elements.js";
import { ChemistryInputError, checkOptionNames, quoted } from "../errors.js";
import type { Molecule } from "../hf/molecule.js";
import type { AtomFile } from "./atoms.js";
import type { Format } from "./formats.js";
import { type FrameOptions, readFrame } from "./frames.js";
import { elementOf } from "./labels.js";
import { readPdb } from "./pdb.js";
import { statedCharge, statedMultiplicity, statedUnit, warnOfCharge } from "./remarks.js";
import { readSdf } from "./sdf.js";
import { readXyz } from "./xyz.js";
import { readZMatrix } from "./zmatrix.js";

/** The options of `readMolecule`. `charge`, `multiplicity` and `units` replace what the file states or leaves in doubt. */
export interface ReadMoleculeOptions extends FrameOptions, Omit<Molecule, "atoms"> {
  /** By default it is told from the file's lines, and then from its name. */
  readonly format?: "xyz" | "sdf" | "pdb" | "zmatrix";
}

const FORMATS = ["xyz", "sdf", "pdb", "zmatrix"];
const OPTIONS = { format: 0, frame: 0, columns: 0, encoding: 0, charge: 0, multiplicity: 0, units: 0 };

function checkOptions(options: ReadMoleculeOptions): void {
  checkOptionNames("readMolecule", options, OPTIONS);
  const { format = "xyz", units = "bohr", charge = 0, multiplicity = 1 } = options;
  const rules: [name: keyof ReadMoleculeOptions, expected: string, isMet: boolean][] = [
    ["format", `one of ${FORMATS.join(", ")}`, FORMATS.includes(format)],
    ["units", '"angstrom" or "bohr"', units === "angstrom" || units === "bohr"],
    ["charge", "a whole number", Number.isInteger(charge)],
    ["multiplicity", "a whole number from 1 up", Number.isInteger(multiplicity) && multiplicity >= 1],
  ];
  for (const [name, expected, isMet] of rules)
    if (!isMet)
      throw new ChemistryInputError(`The option ${name} must be ${expected}, but is ${quoted(options[name])}`);
}

function readAtoms(file: AtomFile, format: Format, options: ReadMoleculeOptions): void {
  if (options.columns !== undefined && format !== "xyz")
    throw new ChemistryInputError(`The option columns is for XYZ files, but ${file.name} is ${format}`);
  // Who gives the multiplicity has thought of the open valences.
  const checksValence = options.multiplicity === undefined;
  if (format === "xyz") readXyz(file, options.columns);
  else if (format === "sdf") readSdf(file, checksValence);
  else if (format === "zmatrix") readZMatrix(file);
  else if (format === "pdb" || format === "pqr") readPdb(file, checksValence);
  else {
    const what = { gro: "a GRO file", nist: "a NIST configuration", lammps: "a LAMMPS data file" }[format];
    file.fail(
      undefined,
      `this is ${what}, which is read only as charges. A molecule is XYZ, SDF, MOL, PDB or a Z-matrix`,
    );
  }
}

/**
 * Reads a molecule from XYZ, SDF or MOL, PDB, a Z-matrix or a Gaussian input, with the charge, spin and unit that the
 * file states. A hint of one that can't be relied on gives an `ApgasWarning`.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options The frame of a trajectory, and whatever the file itself does not show.
 * @throws `FileError`, with the line, for whatever is wrong with the file, and `ChemistryInputError` for an option.
 * @example
 * const last = await readMolecule("optimisation.xyz", { frame: -1 });
 */
export async function readMolecule(source: Source, options: ReadMoleculeOptions = {}): Promise<Molecule> {
  // `files.map(readMolecule)` passes an index here.
  const given = typeof options === "number" ? {} : options;
  checkOptions(given);
  const { file, format } = await readFrame(source, "molecule", given, "xyz");
  readAtoms(file, format, given);
  if (file.names.length === 0) file.fail(undefined, "the file has no atoms");
  const elements = file.names.map(
    (name, atom) =>
      elementOf(name) ??
      file.fail(file.origins[atom], `unknown element ${quoted(name)}. Give a symbol or an atomic number`),
  );
  const protons = elements.reduce((a, b) => a + b);
  const ownCharge = statedCharge(file, protons);
  const charge = given.charge ?? ownCharge;
  if (charge === undefined) warnOfCharge(file);
  // The file's multiplicity belongs to the file's charge.
  const isOwnState = given.charge === undefined || given.charge === (ownCharge ?? 0);
  const multiplicity =
    given.multiplicity ?? (isOwnState ? statedMultiplicity(file, protons, ownCharge ?? 0) : undefined);
  const unit = given.units ? 1 : statedUnit(file);
  const units = given.units ?? (unit === BOHR ? "bohr" : undefined);
  const scale = unit === BOHR ? 1 : unit;
  const atoms = elements.map((element, atom) => ({
    element: symbolOf(element),
    position: file.positions.slice(3 * atom, 3 * atom + 3).map((x) => x * scale),
  }));
  return { atoms, charge, multiplicity, ...(units && { units }) };
}
