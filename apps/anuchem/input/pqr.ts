/** PQR: PDB's ATOM and HETATM records, each ending in x, y, z, the charge and the radius. */
import { type AtomFile, cellFrom, isCell, isNumber, wordsOf } from "./atoms.js";

export const ATOM_RECORD = /^\s*(ATOM|HETATM)(?=[\s\d])/i;

/** Wide numbers fill their columns, and then touch the one before. */
function splitTouching(word: string): string[] {
  if (isNumber(word) || !/^[-\d.]+$/.test(word)) return [word];
  return word
    .split(/(?<=\d)(?=-)/)
    .flatMap((part) => (/^-?(\d+\.\d{3}){2,3}$/.test(part) ? part.split(/(?<=\.\d{3})/) : part));
}

function readAtom(file: AtomFile, line: number): void {
  const words = wordsOf(file.lines[line].replace(ATOM_RECORD, "")).flatMap(splitTouching);
  // Some programs add the element.
  if (/^[a-z]{1,2}(\d?[+-])?$/i.test(words.at(-1) ?? "")) words.pop();
  const [head, tail] = [words.slice(0, -5), words.slice(-5)];
  // Were a number missing, the residue's would be taken for x.
  if (head.length < 3 || !/\d[a-z]?$/i.test(head.at(-1) as string) || (head.length < 4 && !tail[0].includes(".")))
    file.expected(line, "a serial number, a name, a residue and its number, x, y, z, the charge and the radius");
  file.add(line, head[1], tail);
  file.charges.push(file.number(line, tail[3], "the charge"));
  if (file.number(line, tail[4], "the radius") < 0) file.expected(line, "the charge and then a radius of 0 or more");
  file.label(head.slice(2).join(" "));
}

/** Whether a line that is no record of PDB's nor a comment looks like an atom, which must not be dropped unseen. */
function isDamagedAtom(text: string): boolean {
  if (/^\s*([#!]|REMARK)/i.test(text)) return false;
  return (
    /^\S*(ATOM|HETATM)\b/i.test(text) ||
    (!/^(CRYST1|SIGATM|SCALE|ORIGX|MTRIX)/i.test(text) && /(\d\.\d+\W+){3}\d+\.\d/.test(text.slice(0, 200)))
  );
}

export function readPqr(file: AtomFile): void {
  let ended = false;
  for (const [line, text] of file.lines.entries()) {
    if (ATOM_RECORD.test(text)) {
      if (ended) file.fail(line, "another model starts here. Save the model that you want in a file of its own");
      readAtom(file, line);
    } else if (/^\s*ENDMDL/i.test(text)) ended = true;
    else if (isDamagedAtom(text)) file.expected(line, "ATOM or HETATM, and then columns parted by spaces");
    else if (/^\s*CRYST1/i.test(text)) {
      const box = wordsOf(text)
        .slice(1, 7)
        .map((word) => file.number(line, word, "each length and angle of the cell"));
      // A cube of 1 Å stands for no cell.
      if (box.length === 6 && isCell(box) && box.slice(0, 3).some((length) => length !== 1)) file.cell = cellFrom(box);
    }
  }
}
