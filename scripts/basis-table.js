/** `node scripts/basis-table.js [FOLDER]`, after a build: writes the built-in basis sets from NWChem's library. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { symbolOf } from "../dist/apps/anuchem/elements.js";
import { BUILT_IN } from "../dist/apps/anuchem/hf/basis/built-in.js";
import { parseNwchem } from "../dist/apps/anuchem/hf/basis/nwchem.js";
import { canonicalName, LETTERS } from "../dist/apps/anuchem/hf/basis/set.js";
import { contentOf } from "../dist/apps/anuchem/text.js";

const KRYPTON = 36;
/** Where Debian's nwchem-data puts the library. */
const folder = process.argv[2] ?? "/usr/share/nwchem/libraries";

function shellText({ l, exponents, coefficients }) {
  const used = (_, i) => coefficients[i] !== 0;
  return `${LETTERS[l]} ${exponents.filter(used).join(" ")}:${coefficients.filter(used).join(" ")}`;
}

for (const name of Object.keys(BUILT_IN)) {
  const stem = name.toLowerCase().replaceAll("*", "s");
  const file = join(folder, stem);
  const blocks = readFileSync(file, "utf8").matchAll(/^basis "(\w+?)_(.*?)".*?^end/gims);
  const own = new Map([...blocks].filter((m) => canonicalName(m[2]) === canonicalName(name)).map((m) => [m[1], m[0]]));
  const symbols = Array.from({ length: KRYPTON }, (_, i) => symbolOf(i + 1)).filter((symbol) => own.has(symbol));
  const rows = symbols.map((symbol) => {
    const { elements } = parseNwchem(file, name, contentOf(own.get(symbol).split("\n")));
    return `  ${symbol}: "${elements[symbol].map(shellText).join(";")}",\n`;
  });
  const text = `/** ${name} from NWChem's basis set library, written by scripts/basis-table.js. ../built-in.ts has the format and the credit. */
export const SHELLS: Readonly<Record<string, string>> = {
${rows.join("")}};
`;
  writeFileSync(new URL(`../apps/anuchem/hf/basis/tables/${stem.replace("+", "p")}.ts`, import.meta.url), text);
}
