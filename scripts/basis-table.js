/** `node scripts/basis-table.js [FOLDER]`, after a build: writes the built-in basis sets from NWChem's library. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { symbolOf } from "../dist/apps/anuchem/elements.js";
import { parseNwchem } from "../dist/apps/anuchem/hf/basis/nwchem.js";
import { canonicalName, LETTERS } from "../dist/apps/anuchem/hf/basis/set.js";
import { contentOf } from "../dist/apps/anuchem/hf/text.js";

const NAMES = ["STO-3G", "3-21G", "6-31G", "6-31G*", "6-31G**", "cc-pVDZ", "cc-pVTZ", "def2-SVP"];
const ELEMENTS = 18;
/** Where Debian's nwchem-data puts the library. */
const folder = process.argv[2] ?? "/usr/share/nwchem/libraries";

function shellText({ l, exponents, coefficients }) {
  const used = (_, i) => coefficients[i] !== 0;
  return `${LETTERS[l]} ${exponents.filter(used).join(" ")}:${coefficients.filter(used).join(" ")}`;
}

function entry(name) {
  const file = join(folder, name.toLowerCase().replaceAll("*", "s"));
  const blocks = readFileSync(file, "utf8").matchAll(/^basis "(\w+?)_(.*?)".*?^end/gims);
  const own = new Map([...blocks].filter((m) => canonicalName(m[2]) === canonicalName(name)).map((m) => [m[1], m[0]]));
  const rows = Array.from({ length: ELEMENTS }, (_, i) => {
    const symbol = symbolOf(i + 1);
    const { elements } = parseNwchem(file, name, contentOf(own.get(symbol).split("\n")));
    return `    "${elements[symbol].map(shellText).join(";")}",\n`;
  });
  return `  "${name}": [\n${rows.join("")}  ],\n`;
}

const text = `/**
 * The built-in basis sets, written by scripts/basis-table.js. The numbers are those of the basis set library of
 * NWChem (Pacific Northwest National Laboratory, Educational Community License 2.0), which has them from the EMSL
 * Basis Set Exchange. docs/hartree-fock.md credits each set's authors.
 *
 * Each set has one string for each element from hydrogen on: shells as "letter exponents:coefficients", joined by ";".
 */
export const TABLE: Readonly<Record<string, readonly string[]>> = {
${NAMES.map(entry).join("")}};
`;
writeFileSync(new URL("../apps/anuchem/hf/basis/table.ts", import.meta.url), text);
