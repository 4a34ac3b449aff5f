/** The Protein Data Bank's format, version 3.3: records in fixed columns, of which ATOM and HETATM hold the atoms. */
import { atomicNumberOf } from "../elements.js";
import { quoted } from "../errors.js";
import { type AtomFile, type FrameTest, wordsOf } from "./atoms.js";
import { elementOf } from "./labels.js";

export const ATOM_RECORD = /^\s*(ATOM(?=[\s\d])|HETATM(?=[\s\d*]|[a-z\d]{5} ))/i;
export const CELL_RECORD = /^\s*CRYST1/i;

/** x, y and z, if they stand in columns 31 to 54. */
export function coordinateColumns(text: string): string[] | undefined {
  const fields = [30, 38, 46].map((start) => text.slice(start, start + 8));
  const isAligned = fields.every((field) => field.length === 8 && /^ *-?\d*\.\d{3}$/.test(field));
  return isAligned && !/\d/.test(text[54] ?? "") && !/[-.\d]/.test(text[29]) ? fields : undefined;
}

/** Whether a line that is no record of PDB's nor a comment looks like an atom, which must not be dropped unseen. */
export function isDamagedAtom(text: string): boolean {
  if (/^\s*([#!]|REMARK)/i.test(text)) return false;
  const start = text.slice(0, 200);
  const isOtherRecord = /^\s*(CRYST1|SIGATM|SCALE|ORIGX|MTRIX|TVECT|TITLE|HEADER|COMPND|JRNL|SOURCE)/i.test(start);
  return /^\S*(ATOM|HETATM)\b/i.test(start) || (!isOtherRecord && /(\d\.\d+\W+){2}\d+\.\d/.test(start));
}

/** A model ends with ENDMDL, or at the next MODEL. With `splitsAtEnd`, END ends one too, as in VMD's trajectories. */
export function modelFrames(splitsAtEnd: boolean): FrameTest {
  let hasAtoms = false;
  let hasEnded = false;
  return (text) => {
    const isAtom = ATOM_RECORD.test(text);
    const isOpening = !isAtom && /^\s*MODEL\b/i.test(text);
    const starts = hasAtoms && (isOpening || (hasEnded && (isAtom || CELL_RECORD.test(text))));
    if (starts) hasAtoms = hasEnded = false;
    if (isAtom) hasAtoms = true;
    else if (hasAtoms && (/^\s*ENDMDL/i.test(text) || (splitsAtEnd && /^\s*END\s*$/i.test(text)))) hasEnded = true;
    return starts;
  };
}

/** The element by the name's columns, in which a symbol of one letter stands second: " CA " is carbon and "CA  " calcium. */
function elementByName(file: AtomFile, line: number, name: string, residue: string): string {
  const [, first = "", second = ""] = /([a-z])([a-z]?)/i.exec(name) ?? [];
  const pair = first + second;
  if (!/^[a-z]/i.test(name) || !second || !atomicNumberOf(pair) || /^H\S{3}/i.test(name)) return first;
  if (
    /^[A-Z][a-z]/.test(name) ||
    residue.toUpperCase() === pair.toUpperCase() ||
    !/^[CHNOSP]/i.test(name) ||
    /^(CL|SI)/i.test(name)
  )
    return pair;
  // Many programs start every name in the first column.
  file.fail(
    line,
    `the name ${quoted(name.trim())} could be ${first} or ${pair}. Give the element in columns 77 and 78`,
  );
}

interface PdbAtom {
  readonly element: string;
  readonly coordinates: string[];
  /** Such as `2+`, or empty. */
  readonly charge: string;
}

function atomByColumn(file: AtomFile, line: number, coordinates: string[]): PdbAtom {
  const text = file.lines[line];
  const [, symbol, charge = ""] =
    /^.{66,}?\s([a-z]{1,2})(\d?[+-]\d?|0)?\s*$/i.exec(text.slice(0, 82)) ??
    /^.{76}([a-z]{2})(\d[+-])?/i.exec(text) ??
    [];
  const element =
    symbol && elementOf(symbol) ? symbol : elementByName(file, line, text.slice(12, 16), text.slice(17, 21).trim());
  return { element, coordinates, charge: charge || (/^.{78}(\d[+-])/.exec(text)?.[1] ?? "") };
}

/** A line that has lost its columns still has its coordinates as the first three decimals, and its element last. */
function atomByWord(file: AtomFile, line: number): PdbAtom {
  const words = wordsOf(file.lines[line].replace(ATOM_RECORD, "").replace(/(?<=\.\d{3})-/g, " -"));
  const decimals = words.filter((word) => /^[-+\u2212]?\d*\.\d/.test(word));
  const start = words.indexOf(decimals[0]);
  const [, symbol, charge = ""] = /^([a-z]{1,2})(\d[+-])?$/i.exec(words.at(-1) ?? "") ?? [];
  // After z come the occupancy and the temperature factor, or neither.
  const isWhole =
    start >= 3 && [3, 5].includes(decimals.length) && decimals.every((word, k) => word === words[start + k]);
  if (!isWhole) file.expected(line, "x, y and z in columns 31 to 54");
  const element = symbol ?? elementByName(file, line, words[1], words[2]);
  return { element, coordinates: decimals, charge };
}

/** Reads the atoms of one model. With `checksValence`, a structure without its hydrogens gives a warning. */
export function readPdb(file: AtomFile, checksValence: boolean): void {
  /** For each residue, the alternative location that came first. */
  const locations = new Map<string, string>();
  let leftOut: number | undefined;
  for (const [line, text] of file.lines.entries()) {
    if (!ATOM_RECORD.test(text)) {
      if (isDamagedAtom(text)) file.expected(line, "ATOM or HETATM in the first columns");
      continue;
    }
    const coordinates = coordinateColumns(text);
    // A residue name of four characters may start in the column for the location.
    const location =
      coordinates && text[19] !== " " && /^ {2}[01]\.\d\d/.test(text.slice(54)) && text.slice(56, 60) !== "1.00"
        ? text[16]
        : " ";
    if (location !== " ") {
      const residue = text.slice(21, 27);
      if (!locations.has(residue)) locations.set(residue, location);
      if (locations.get(residue) !== location) {
        leftOut ??= line;
        continue;
      }
    }
    const atom = coordinates ? atomByColumn(file, line, coordinates) : atomByWord(file, line);
    file.add(line, atom.element, atom.coordinates);
    const size = Number(/\d/.exec(atom.charge)?.[0] ?? (atom.charge ? 1 : 0));
    if (size > 0) file.stated.charge = (file.stated.charge ?? 0) + (atom.charge.includes("-") ? -size : size);
  }
  if (leftOut !== undefined)
    file.warn(leftOut, "atoms have alternative locations, and only the first of each was read");
  const elements = file.names.map(elementOf);
  if (
    checksValence &&
    !elements.includes(1) &&
    elements.some((element) => element === 6 || element === 7 || element === 8)
  ) {
    const remedy = "Add them, or if the molecule has none, give its multiplicity";
    file.warn(undefined, `the structure has no hydrogens, as is usual from crystallography. ${remedy}`);
  }
}
