/** PQR: PDB's ATOM and HETATM records, each ending in x, y, z, the charge and the radius. */
import { type AtomFile, cellFrom, isCell, isNumber, wordsOf } from "./atoms.js";
import { ATOM_RECORD, CELL_RECORD, coordinateColumns, isDamagedAtom } from "./pdb.js";

/** Wide numbers fill their columns, and then touch the one before. pdb2pqr writes 3 decimals, and then 4. */
function splitTouching(word: string): string[] {
  if (isNumber(word) || !/^[-\d.]+$/.test(word) || word.length > 60) return [word];
  return word.split(/(?<=\d)(?=-)/).flatMap((part) => {
    if (/^-?(\d+\.\d{3}){2,3}$/.test(part)) return part.split(/(?<=\.\d{3})/);
    return /^-?(\d+\.\d{4}){2}$/.test(part) ? part.split(/(?<=\.\d{4})/) : [part];
  });
}

interface Fields {
  readonly name: string;
  /** The residue's name, chain and number, without blanks. */
  readonly residue: string;
  /** x, y, z, the charge and the radius. */
  readonly numbers: string[];
}

/** Some programs add the element. */
function withoutElement(words: string[]): string[] {
  return /^[a-z]{1,2}(\d?[+-])?$/i.test(words.at(-1) ?? "") ? words.slice(0, -1) : words;
}

/** In PDB's columns, any field may touch the next. */
function fieldsByColumn(text: string): Fields | undefined {
  const coordinates = coordinateColumns(text);
  if (!coordinates || !/^.{6}[\s\da-z*]{5} +\S+ *$/i.test(text.slice(0, 16)) || !/\d/.test(text[25])) return undefined;
  const rest = withoutElement(wordsOf(text.slice(54)).flatMap(splitTouching));
  if (rest.length !== 2) return undefined;
  // A name that runs on into the column for alternative locations has a blank after it.
  const nameEnd = /^\S\S /.test(text.slice(15, 18)) ? 17 : 16;
  const residue = text.slice(nameEnd, 30).replace(/\s/g, "");
  return { name: text.slice(11, nameEnd).trim(), residue, numbers: [...coordinates, ...rest] };
}

function fieldsByWord(text: string): Fields | undefined {
  const words = withoutElement(wordsOf(text.replace(ATOM_RECORD, "")).flatMap(splitTouching));
  const head = words.slice(0, -5);
  const numbers = words.slice(-5);
  // Were a number missing, the residue's would be taken for x.
  if (head.length < 3 || !/\d[a-z]?$/i.test(head.at(-1) as string) || (head.length < 4 && !numbers[0].includes(".")))
    return undefined;
  // Only a residue name of four characters touches the atom's name. After it come the number, and perhaps a chain.
  const isTouching = head[1].length > 5 && /^[a-z]?-?\d+[a-z]?$/i.test(head.slice(2).join(""));
  const name = isTouching ? head[1].slice(0, -4) : head[1];
  return { name, residue: head.slice(1).join("").slice(name.length), numbers };
}

function fieldsOf(line: string): Fields | undefined {
  const text = line.replaceAll("\u2212", "-");
  return fieldsByColumn(text) ?? fieldsByWord(text);
}

function readAtom(file: AtomFile, line: number): void {
  const { name, residue, numbers } =
    fieldsOf(file.lines[line]) ??
    file.expected(line, "a serial number, a name, a residue and its number, x, y, z, the charge and the radius");
  file.add(line, name, numbers);
  file.charges.push(file.number(line, numbers[3], "the charge"));
  if (file.number(line, numbers[4], "the radius") < 0) file.expected(line, "the charge and then a radius of 0 or more");
  file.label(residue);
}

/** No atom has a larger radius, in ångström. Temperature factors mostly are larger. */
const MOST_RADIUS = 5;

/**
 * Whether the records are those of PDB, which has an occupancy and a temperature factor where PQR has the charge and
 * the radius. Occupancies lie from 0 to 1, with two decimals. Charges like that are believed only in a `.pqr` file
 * with nothing else of PDB's.
 */
export function isPdb(file: AtomFile, named: string | undefined): boolean {
  let hasMark = named !== "pqr";
  let isOccupancy = true;
  for (const text of file.lines) {
    if (!ATOM_RECORD.test(text)) continue;
    const inColumns =
      coordinateColumns(text) && /^( {2}\d\.\d\d[ \d-]{2}\d\.\d\d(?!\d)| {12}|\s*$)/.test(text.slice(54));
    const [charge, radius] = inColumns
      ? [text.slice(54, 60), text.slice(60, 66)]
      : (fieldsOf(text)?.numbers.slice(3) ?? []);
    if (charge === undefined) return named === "pdb";
    if (!(Number(charge) >= 0 && Number(charge) <= 1)) return false;
    isOccupancy &&= /^\s*([01](\.\d\d?)?)?$/.test(charge) && !/\.\d{3}/.test(radius);
    hasMark ||= Boolean(inColumns) || Number(radius) > MOST_RADIUS || /\s[a-z]{1,2}\s*$/i.test(text);
  }
  return named === "pdb" || (isOccupancy && hasMark && file.lines.some((text) => ATOM_RECORD.test(text)));
}

export function readPqr(file: AtomFile): void {
  for (const [line, text] of file.lines.entries()) {
    if (ATOM_RECORD.test(text)) readAtom(file, line);
    else if (isDamagedAtom(text)) file.expected(line, "ATOM or HETATM, and then columns parted by spaces");
    else if (CELL_RECORD.test(text)) {
      const box = wordsOf(text)
        .slice(1, 7)
        .map((word) => file.number(line, word, "each length and angle of the cell"));
      // A cube of 1 Å stands for no cell.
      if (box.length === 6 && isCell(box) && box.slice(0, 3).some((length) => length !== 1)) file.cell = cellFrom(box);
    }
  }
}
