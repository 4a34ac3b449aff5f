/** Reading point charges from a file of any format. */
import type { Source } from "apgas/io";
import { type ChargeSystem, checkOptions, refuse } from "../coulomb/system.js";
import { BOHR } from "../elements.js";
import { type AtomFile, cellFrom, isCell } from "./atoms.js";
import { type Format, formatByName } from "./formats.js";
import { type FrameOptions, readFrame } from "./frames.js";
import { readGro } from "./gro.js";
import { ATOM_STYLES, readLammps } from "./lammps.js";
import { readNist } from "./nist.js";
import { isPdb, readPqr } from "./pqr.js";
import { statedUnit } from "./remarks.js";
import { readXyz } from "./xyz.js";

const FORMATS = ["xyz", "gro", "pqr", "nist", "lammps"];

/** The options of `readCharges`. */
export interface ReadChargesOptions extends FrameOptions {
  /** By default it is told from the file's lines, and then from its name. */
  readonly format?: "xyz" | "gro" | "pqr" | "nist" | "lammps";
  /** The unit of an XYZ file's lengths, in place of what it states. The default is ångström. */
  readonly units?: "angstrom" | "bohr";
  /** The `atom_style` of a LAMMPS data file, in place of what it shows. */
  readonly atomStyle?: string;
  /** Charges by atom name. For those names, they replace any that the file has. */
  readonly charges?: Readonly<Record<string, number>>;
  /** A cell, in place of the file's: three lengths in Å, and then for a triclinic one α, β and γ in degrees. */
  readonly box?: readonly number[];
}

/** A system as read from a file. */
export interface NamedCharges extends ChargeSystem {
  readonly names: readonly string[];
}

function readAtoms(file: AtomFile, format: Format, options: ReadChargesOptions): void {
  if (format === "sdf" || format === "zmatrix") {
    const what = format === "sdf" ? "an SDF or MOL file" : "a Z-matrix or a Gaussian input";
    file.fail(undefined, `${what} has no partial charges. Use PQR or extended XYZ`);
  }
  if (format === "xyz") readXyz(file, options.columns);
  else if (format === "gro") readGro(file);
  else if (format === "nist") readNist(file);
  else if (format === "lammps") readLammps(file, options.atomStyle);
  else if (options.format === "pqr" || !isPdb(file, formatByName(file.name))) readPqr(file);
  else {
    const remedy = "Convert it to PQR, as pdb2pqr does. If its occupancies really are charges, give the format pqr";
    file.fail(undefined, `a PDB file has no charges. ${remedy}`);
  }
}

function chargesOf(file: AtomFile, given: Readonly<Record<string, number>>): Float64Array {
  const [names, exact] = [new Set(file.names), new Map(Object.entries(given))];
  const lookup = (table: Record<string, number>, name: string): number | undefined =>
    Object.entries(table).find(([key]) => !names.has(key) && key.toLowerCase() === name.toLowerCase())?.[1] ??
    (Object.hasOwn(table, name) ? table[name] : undefined);
  const byName = new Map([...names].map((name) => [name, exact.get(name) ?? lookup(given, name)]));
  const implied = new Map([...names].map((name) => [name, lookup(file.implied, name)]));
  const charges = file.names.map((name, i) => byName.get(name) ?? file.charges[i] ?? implied.get(name));
  const missing = [...new Set(file.names.filter((_, i) => charges[i] === undefined))];
  const some = (all: string[]): string => all.slice(0, 8).join(", ") + (all.length > 8 ? ", ..." : "");
  if (missing.length > 0) {
    const remedy = `Give charges by name, as in --charges ${missing[0]}=0.4 or { charges: { ${missing[0]}: 0.4 } }`;
    file.fail(file.origins[charges.indexOf(undefined as never)], `there is no charge for ${some(missing)}. ${remedy}`);
  }
  if (exact.size > 0 && [...byName.values()].every((charge) => charge === undefined))
    file.fail(
      undefined,
      `charges were given for ${some([...exact.keys()])}, but the atoms are named ${some([...names])}`,
    );
  return Float64Array.from(charges);
}

/**
 * Reads extended XYZ, GRO, PQR, a LAMMPS data file, or one of NIST's SPC/E configurations, in ångström and e. A residue
 * of GRO or PQR counts as a molecule.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options Charges by name, a cell, the frame of a trajectory, and whatever the file itself does not show.
 * @throws `FileError`, with the line, for whatever is wrong with the file, and `ChemistryInputError` for an option.
 * @example
 * await readCharges("water.gro", { charges: { OW: -0.82, HW1: 0.41, HW2: 0.41 }, frame: -1 });
 */
export async function readCharges(source: Source, options: ReadChargesOptions = {}): Promise<NamedCharges> {
  const known = {
    format: null,
    charges: null,
    box: null,
    encoding: null,
    frame: null,
    columns: null,
    units: null,
    atomStyle: null,
  };
  checkOptions("readCharges", options, known);
  const { format, charges = {}, box, units, atomStyle } = options;
  if (units !== undefined && units !== "angstrom" && units !== "bohr")
    refuse(`units must be angstrom or bohr, but is ${units}`);
  if (atomStyle !== undefined && !ATOM_STYLES.has(atomStyle))
    refuse(`The atom style must be one of ${[...ATOM_STYLES.keys()].join(", ")}, but is ${atomStyle}`);
  if (format !== undefined && !FORMATS.includes(format))
    refuse(`format must be one of ${FORMATS.join(", ")}, but is ${format}`);
  for (const [name, charge] of Object.entries(charges))
    if (!Number.isFinite(charge)) refuse(`The charge of ${name} must be a finite number, but is ${charge}`);
  if (box !== undefined && !([3, 6].includes(box?.length) && isCell(box)))
    refuse(`A box is three positive lengths, and perhaps three angles that enclose a volume, but is ${box}`);

  const { file, format: found } = await readFrame(source, "charges", options);
  const misplaced = found !== "xyz" && (["columns", "units"] as const).find((name) => options[name] !== undefined);
  if (misplaced) refuse(`The option ${misplaced} is for XYZ files, but ${file.name} is ${found}`);
  readAtoms(file, found, options);
  if (file.names.length === 0) file.fail(undefined, "the file has no atoms");
  const scale = units ? (units === "bohr" ? BOHR : 1) : statedUnit(file);
  return {
    names: file.names,
    positions: Float64Array.from(file.positions).map((x) => x * scale),
    charges: chargesOf(file, charges),
    cell: box ? cellFrom(box) : file.cell?.map((edge) => edge.map((x) => x * scale)),
    ...(!box && file.periodic && { periodic: file.periodic }),
    molecules: file.molecules.length > 0 ? Int32Array.from(file.molecules) : undefined,
  };
}
