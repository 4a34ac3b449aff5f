/** Reading point charges from a file of any format. */
import { readLines, type Source, type TextOptions } from "apgas/io";
import { type ChargeSystem, checkOptions, refuse } from "../coulomb/system.js";
import { AtomFile, cellFrom, isCell, isCount, wordsOf } from "./atoms.js";
import { readGro } from "./gro.js";
import { readNist } from "./nist.js";
import { ATOM_RECORD, readPqr } from "./pqr.js";
import { readXyz } from "./xyz.js";

const READERS = { xyz: readXyz, gro: readGro, pqr: readPqr, nist: readNist };
type Format = keyof typeof READERS;

/** The options of `readCharges`. */
export interface ReadChargesOptions extends TextOptions {
  /** By default it is told from the file's name, or else from its lines. */
  readonly format?: Format;
  /** Charges by atom name. For those names, they replace any that the file has. */
  readonly charges?: Readonly<Record<string, number>>;
  /** A cell, in place of the file's: three lengths in Å, and then for a triclinic one α, β and γ in degrees. */
  readonly box?: readonly number[];
}

/** A system as read from a file. */
export interface NamedCharges extends ChargeSystem {
  readonly names: readonly string[];
}

function formatOf(file: AtomFile): Format {
  const named = /\.(?:ext)?(xyz|gro|pqr|pdb)(\.gz)?$/i.exec(file.name)?.[1].toLowerCase();
  if (named === "pdb") file.fail(undefined, "a PDB file has no charges. Convert it to PQR, as pdb2pqr does");
  if (named) return named as Format;
  const [first, second, third = ""] = file
    .filled()
    .slice(0, 3)
    .map((line) => file.lines[line]);
  if (isCount(first) && !isCount(second)) return /^\s*\d+[a-z]/i.test(second) ? "gro" : "xyz";
  if (isCount(second)) return /^[\s\d.,e+-]+$/i.test(first) && wordsOf(third).length === 5 ? "nist" : "gro";
  if (file.lines.some((line) => ATOM_RECORD.test(line))) return "pqr";
  file.expected(file.filled()[0], "the start of an XYZ, GRO, PQR or NIST configuration file");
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
 * Reads extended XYZ, GRO, PQR, or one of NIST's SPC/E configurations, in ångström and e. A residue of GRO or PQR counts
 * as a molecule. Whatever is wrong with the file is a `FileError` that names the line.
 *
 * @example
 * await readCharges("water.gro", { charges: { OW: -0.82, HW1: 0.41, HW2: 0.41 } });
 */
export async function readCharges(source: Source, options: ReadChargesOptions = {}): Promise<NamedCharges> {
  checkOptions("readCharges", options, { format: null, charges: null, box: null, encoding: null });
  const { format, charges = {}, box, encoding } = options;
  if (format !== undefined && !Object.hasOwn(READERS, format))
    refuse(`format must be one of ${Object.keys(READERS).join(", ")}, but is ${format}`);
  for (const [name, charge] of Object.entries(charges))
    if (!Number.isFinite(charge)) refuse(`The charge of ${name} must be a finite number, but is ${charge}`);
  if (box !== undefined && !([3, 6].includes(box?.length) && isCell(box)))
    refuse(`A box is three positive lengths, and perhaps three angles that enclose a volume, but is ${box}`);

  const name = source instanceof Uint8Array ? "the given bytes" : String(source);
  const file = new AtomFile(name, await readLines(source, { encoding }));
  if (!file.lines.some((line) => /\S/.test(line))) file.fail(undefined, "the file is empty");
  READERS[format ?? formatOf(file)](file);
  if (file.names.length === 0) file.fail(undefined, "the file has no atoms");
  return {
    names: file.names,
    positions: Float64Array.from(file.positions),
    charges: chargesOf(file, charges),
    cell: box ? cellFrom(box) : file.cell,
    molecules: file.molecules.length > 0 ? Int32Array.from(file.molecules) : undefined,
  };
}
