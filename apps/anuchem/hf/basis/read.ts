/** Finds a basis set: among the built-in ones by name, or in a file whose format shows in its content. */
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { FileError, readLines, type Source } from "apgas/io";
import { ChemistryInputError, quoted } from "../../errors.js";
import { contentOf, nameOf } from "../../text.js";
import { BUILT_IN, loadBuiltIn } from "./built-in.js";
import { parseGaussian94 } from "./gaussian94.js";
import { parseJson } from "./json.js";
import { looksLikeNwchem, parseNwchem } from "./nwchem.js";
import { type BasisSet, canonicalName } from "./set.js";

/**
 * A built-in basis set by its name (in any case, with `*` or `(d)`), or the set in a file in Gaussian94, NWChem or
 * Basis Set Exchange JSON format. For a file that is named like a built-in set, write `./cc-pvdz`.
 * @param source A built-in set's name, a path, a `file:` URL or the file's bytes.
 * @throws {ChemistryInputError} If a bare name is neither built in nor a file.
 * @throws {FileError} If the file can't be read, or holds no basis set.
 */
export async function readBasis(source: Source): Promise<BasisSet> {
  if (typeof source === "string") {
    const name = Object.keys(BUILT_IN).find((known) => canonicalName(known) === canonicalName(source));
    if (name) return loadBuiltIn(name);
    if (!/[./\\]/.test(source) && !existsSync(source)) {
      const remedy = `Name one of ${Object.keys(BUILT_IN).join(", ")}, or a file from basissetexchange.org`;
      throw new ChemistryInputError(`The basis ${quoted(source)} is neither built in nor a file. ${remedy}`);
    }
  }
  const file = nameOf(source);
  const lines = await readLines(source);
  const text = lines.join("\n");
  const name = /^\s*[!#]\s*Basis set:\s*(\S+)/m.exec(text)?.[1] ?? basename(file).replace(/\..*/, "");
  if (text.trimStart().startsWith("{") || /\.json$/i.test(file)) return parseJson(file, name, text);
  const content = contentOf(lines);
  if (content.length === 0) throw new FileError(file, undefined, "the file holds no basis set");
  return (looksLikeNwchem(content) ? parseNwchem : parseGaussian94)(file, name, content);
}
