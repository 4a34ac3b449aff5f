/** Tells the format of a file of atoms. Its content decides, and its name only where the content leaves a doubt. */
import { fieldsOf } from "../text.js";
import { isCount, isNumber, wordsOf } from "./atoms.js";
import { isLammpsData } from "./lammps.js";
import { ATOM_RECORD } from "./pdb.js";
import { COUNTS_LINE } from "./sdf.js";
import { isAtomLine, isCountLine } from "./xyz.js";
import { isZMatrix } from "./zmatrix.js";

/** PDB and PQR share their records, and are told apart only once all atoms are seen. */
export type Format = "xyz" | "gro" | "pqr" | "pdb" | "nist" | "lammps" | "sdf" | "zmatrix";

const NAMES: [RegExp, Format][] = [
  [/\.(ext)?xyz$/, "xyz"],
  [/\.gro$/, "gro"],
  [/\.pqr$/, "pqr"],
  [/\.(pdb\d*|ent)$/, "pdb"],
  [/\.(sdf?|mol|mdl)$/, "sdf"],
  [/\.(g?zmat|zmt|gjf)$/, "zmatrix"],
  [/\.(lmp|lammps)$/, "lammps"],
];

export function formatByName(name: string): Format | undefined {
  const plain = name.toLowerCase().replace(/\.(gz|bz2)$/, "");
  return NAMES.find(([pattern]) => pattern.test(plain))?.[1];
}

/** Formats that are mistaken for those that are read. */
const FOREIGN: [RegExp, string][] = [
  [/^ITEM: (TIMESTEP|UNITS|TIME)\b/, "a LAMMPS dump. Save a data file with write_data, or convert it to extended XYZ"],
  [/^@<TRIPOS>MOLECULE/, "a MOL2 file. Convert it to SDF, PQR or extended XYZ"],
  [/^(_atom_site[._]|_entry\.id\b|_cell[._]length_a)/, "a CIF file. Convert it to PDB, PQR or extended XYZ"],
];

/** What the file is and what to do with it, if it has a format that is not read. */
export const foreignFormat = (lines: readonly string[]): string | undefined =>
  FOREIGN.find(([pattern]) => lines.some((line) => pattern.test(line)))?.[1];

/** A count, any comment, and then a label and numbers. No other format starts so. */
function hasXyzStart(lines: readonly string[]): boolean {
  const count = lines.findIndex((line) => !/^\s*([#!]|$)/.test(line));
  const atom = fieldsOf(lines.slice(count + 2).find((line) => /\S/.test(line)) ?? "");
  return isCountLine(lines[count] ?? "") && atom.length >= 4 && atom.slice(1, 4).every(isNumber);
}

/** The format that the first lines of a file show, if they show one. */
export function formatOf(name: string, lines: readonly string[]): Format | undefined {
  const named = formatByName(name);
  const filled = lines.filter((line) => /\S/.test(line));
  const [first = "", second = "", third = ""] = filled;
  if (filled.slice(0, 5).some((line) => COUNTS_LINE.test(line))) return "sdf";
  if (isLammpsData(lines)) return "lammps";
  if (hasXyzStart(lines)) return "xyz";
  // The first two lines of XYZ and GRO may hold any text, and their atoms any name.
  const isCounted = isCount(first) || isCount(second);
  if (!isCounted && filled.some((line) => ATOM_RECORD.test(line))) return named === "pdb" ? "pdb" : "pqr";
  if (isZMatrix(lines)) return "zmatrix";
  const isResidue = (line: string): boolean => /^\s*\d+[a-z]/i.test(line) && wordsOf(line).length >= 5;
  if (isCount(first) && !isCount(second)) {
    return isResidue(second) || named === "gro" ? "gro" : "xyz";
  }
  if (isCount(second)) {
    if (isCount(first) && (named === "xyz" || (named !== "gro" && !/^\s*\d+\s*[a-z]/i.test(third)))) return "xyz";
    if (/^[\s\d.,e+-]+$/i.test(first) && wordsOf(third).length === 5 && named !== "gro") return "nist";
    return /^\s*[#!]/.test(first) && !isResidue(third) && named !== "gro" ? "xyz" : "gro";
  }
  const content = filled.find((line) => !/^\s*[#!]/.test(line)) ?? "";
  const isXyz = isCountLine(content) || isAtomLine(fieldsOf(content));
  return isXyz && (named === undefined || !["gro", "pqr", "pdb"].includes(named)) ? "xyz" : undefined;
}
