/**
 * The built-in basis sets, each in a module that is loaded when it is named. The numbers are those of the basis set
 * library of NWChem (Pacific Northwest National Laboratory, Educational Community License 2.0), which has them from the
 * EMSL Basis Set Exchange. docs/hartree-fock.md credits each set's authors.
 *
 * A table has one string for each element: shells as "letter exponents:coefficients", joined by ";".
 */
import { type BasisSet, type BasisShell, isCartesianByName, LETTERS } from "./set.js";

export const BUILT_IN: Readonly<Record<string, () => Promise<{ SHELLS: Readonly<Record<string, string>> }>>> = {
  "STO-3G": () => import("./tables/sto-3g.js"),
  "3-21G": () => import("./tables/3-21g.js"),
  "6-31G": () => import("./tables/6-31g.js"),
  "6-31G*": () => import("./tables/6-31gs.js"),
  "6-31G**": () => import("./tables/6-31gss.js"),
  "6-31+G*": () => import("./tables/6-31pgs.js"),
  "6-311G**": () => import("./tables/6-311gss.js"),
  "cc-pVDZ": () => import("./tables/cc-pvdz.js"),
  "cc-pVTZ": () => import("./tables/cc-pvtz.js"),
  "aug-cc-pVDZ": () => import("./tables/aug-cc-pvdz.js"),
  "def2-SVP": () => import("./tables/def2-svp.js"),
  "def2-TZVP": () => import("./tables/def2-tzvp.js"),
};

/** `name` is a key of `BUILT_IN`. */
export async function loadBuiltIn(name: string): Promise<BasisSet> {
  const shellOf = (text: string): BasisShell => {
    const l = LETTERS.indexOf(text[0]);
    const [exponents, coefficients] = text
      .slice(2)
      .split(":")
      .map((list) => list.split(" ").map(Number));
    return { l, exponents, coefficients, cartesian: isCartesianByName(name, l) };
  };
  const { SHELLS } = await BUILT_IN[name]();
  const elements = Object.entries(SHELLS).map(([symbol, text]) => [symbol, text.split(";").map(shellOf)]);
  return { name, elements: Object.fromEntries(elements) };
}
