/** NIST's SPC/E reference configurations: the box, the number of molecules, and a number, x, y, z and name for each atom. */
import { type AtomFile, cellFrom, isCell, isCount, wordsOf } from "./atoms.js";

export function readNist(file: AtomFile): void {
  const { lines } = file;
  const [first, second = lines.length, ...found] = file.filled();
  const box = wordsOf(lines[first]).map((word) => file.number(first, word, "each length of the box"));
  if (box.length !== 3 || !isCell(box)) file.expected(first, "three positive lengths of the box");
  if (!isCount(lines[second])) file.expected(second, "the number of molecules");
  file.checkCount(second, 3 * Number(lines[second]), found.length);
  file.cell = cellFrom(box);
  file.implied = { O: -0.8476, H: 0.4238 };
  for (const [atom, line] of found.entries()) {
    const words = wordsOf(lines[line]);
    if (words.length !== 5) file.expected(line, "an atom's number, x, y, z and name");
    file.add(line, words[4], words.slice(1));
    file.molecules.push(Math.floor(atom / 3));
  }
}
