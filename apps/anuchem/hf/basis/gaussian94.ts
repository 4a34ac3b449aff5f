/** The Gaussian94 format: for each element its symbol and 0, its shells, and `****`. Core potentials come last. */
import { FileError } from "apgas/io";
import { atomicNumberOf, symbolOf } from "../../elements.js";
import { quoted } from "../../errors.js";
import { type Line, numbersOf } from "../../text.js";
import { type BasisSet, type BasisShell, isCartesianByName, momentaOf, shellsOfTable } from "./set.js";

/** The symbols of a line such as `H 0` or `C N O 0`. */
function elementsOf({ fields }: Line): string[] | undefined {
  const names = fields.at(-1) === "0" ? fields.slice(0, -1) : fields;
  const numbers = names.map((name) => (/^-?[a-z]+$/i.test(name) ? atomicNumberOf(name.replace("-", "")) : undefined));
  return numbers.length > 0 && numbers.every(Boolean) ? (numbers as number[]).map(symbolOf) : undefined;
}

/** The format does not say whether functions are Cartesian: Psi4's first line does, or else the set's name. */
export function parseGaussian94(file: string, name: string, lines: readonly Line[]): BasisSet {
  const elements: Record<string, BasisShell[]> = {};
  const corePotentials: string[] = [];
  let cartesian: boolean | undefined;
  let open: string[] | undefined;
  for (let i = 0; i < lines.length; i++) {
    const line = lines[i];
    const { number, text, fields } = line;
    if (/^(\*{4}|\+{4})$/.test(fields[0])) open = undefined;
    else if (/^(cartesian|spherical)$/i.test(text)) cartesian = /^c/i.test(text);
    else if (!open) {
      open = elementsOf(line);
      if (!open) throw new FileError(file, number, `expected an element, as in "C 0", but found ${quoted(text)}`);
      if (
        lines[i + 1]?.fields.length === 3 &&
        !momentaOf(lines[i + 1].fields[0]) &&
        /ecp|pp/i.test(lines[i + 1].text)
      ) {
        corePotentials.push(...open);
        while (i + 1 < lines.length && !elementsOf(lines[i + 1])) i++;
        open = undefined;
        continue;
      }
      const again = open.find((symbol) => elements[symbol]);
      if (again) throw new FileError(file, number, `${again} has a second set of shells here. Keep only one`);
      for (const symbol of open) elements[symbol] = [];
    } else {
      const momenta = momentaOf(fields[0]);
      const [count, scale = 1] = numbersOf(fields.slice(1)) ?? [];
      if (!momenta || !Number.isInteger(count) || count < 1 || scale < 0) {
        throw new FileError(file, number, `expected a shell, as in "S 3 1.00", or "****", but found ${quoted(text)}`);
      }
      if (i + count >= lines.length) throw new FileError(file, number, `the file ends inside this shell of ${count}`);
      for (const shell of shellsOfTable(file, line, momenta, lines.slice(i + 1, i + 1 + count))) {
        const exponents = shell.exponents.map((exponent) => exponent * (scale || 1) ** 2);
        const whole = { ...shell, exponents, cartesian: cartesian ?? isCartesianByName(name, shell.l) };
        for (const symbol of open) elements[symbol].push(whole);
      }
      i += count;
    }
  }
  if (open) {
    throw new FileError(
      file,
      lines.at(-1)?.number,
      `the shells of ${open[0]} lack their closing "****". Is it cut off?`,
    );
  }
  return { name, elements, corePotentials };
}
