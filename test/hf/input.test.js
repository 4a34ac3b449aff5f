import { stop } from "apgas";
import { ChemistryInputError, hartreeFock, readBasis, readMolecule } from "apgas/anuchem";
import { FileError } from "apgas/io";
import { afterAll, describe, expect, test } from "vitest";
import { H2, moleculeOf, WATER } from "./molecules.js";

afterAll(stop);

const bytes = (text) => Buffer.from(text);

async function expectRefusal(promise, type, message) {
  await expect(promise).rejects.toThrow(message);
  await expect(promise).rejects.toBeInstanceOf(type);
}

describe("XYZ files", () => {
  test.each([
    ["an empty comment", "2\n\nCl 0 0 0.5\nH 1 -2 3\n"],
    ["any case, and extra columns", "2\nx\nCL 0 0 0.5 -0.2 a\nh 1 -2 3 0.2 b\n\n\n"],
    ["atomic numbers", "2\n3\n17 0 0 .5\n1 1.0 -2e0 0.3D1"],
    ["labels, tabs and CRLF", "\ufeff 2 \r\n# note\r\nCl1\t0\t0\t0.5\r\nH2\t1\t\u22122\t3\r\n"],
    ["no comment line", "2\nCl 0 0 0.5\nH 1 -2 3\n"],
    ["no header", "Cl 0 0 0.5\nH 1 -2 3\n"],
    ["commas between fields", "2,,,\nx,,,\nCl,0,0,0.5\nH,1,-2,3\n"],
    ["decimal commas", "2\nx\nCl 0,0 0,0 0,5\nH 1,0 -2,0 3,0\n"],
  ])("read with %s", async (_, text) => {
    expect(await readMolecule(bytes(text))).toEqual(moleculeOf(["Cl", 0, 0, 0.5], ["H", 1, -2, 3]));
  });

  test("may state the charge and multiplicity", async () => {
    const molecule = await readMolecule(bytes("1\nion; charge=-1 multiplicity=2\nO 0 0 0\n"));
    expect(molecule).toMatchObject({ charge: -1, multiplicity: 2 });
  });

  test.each([
    ["", /empty/],
    ["water\nO 0 0 0", /line 1: expected the number of atoms/],
    ["3\n\nH 0 0 0\nH 0 0 1", /announces 3 atoms, but lists 2/],
    ["1\n\nH 0 0 0\nH 0 0 1", /announces 1 atoms, but lists 2/],
    ["1\n\nXx 0 0 0", /line 3: unknown element "Xx"/],
    ["1\n\nH 0 nan 0", /line 3: expected an element and three coordinates/],
    ["1\n\nH 0 0 0\n1\n\nH 0 0 1", /line 4: a second geometry/],
  ])("are refused: %j", (text, message) => expectRefusal(readMolecule(bytes(text)), FileError, message));
});

describe("basis sets", () => {
  test.each([
    ["sto3g", "STO-3G", 36],
    ["6-31g(d)", "6-31G*", 36],
    ["6-31G(d, p)", "6-31G**", 30],
    ["6-31gss", "6-31G**", 30],
    ["CC-PVTZ", "cc-pVTZ", 35],
    ["Def2SVP", "def2-SVP", 36],
    ["6-31+g(d)", "6-31+G*", 20],
    ["6-311G(d,p)", "6-311G**", 26],
    ["augccpvdz", "aug-cc-pVDZ", 34],
    ["def2tzvp", "def2-TZVP", 36],
  ])("%s is %s, for %i elements", async (typed, name, count) => {
    const set = await readBasis(typed);
    expect([set.name, Object.keys(set.elements).length, set.elements.Ar.length > 4]).toEqual([name, count, true]);
  });

  const shells = [
    { l: 0, exponents: [4, 1], coefficients: [0.25, 0.5], cartesian: true },
    { l: 1, exponents: [4, 1], coefficients: [0.75, 1], cartesian: true },
  ];
  const sp = { function_type: "gto_cartesian", angular_momentum: [0, 1], exponents: ["4", "1"] };
  test.each([
    ["Gaussian94", "cartesian\n! note\n****\n-c 0\nSP 2 2.0\n1.0D0 .25 .75\n0.25 .5 1\n****\n"],
    ["NWChem", 'BASIS "ao basis" PRINT\n# note\nc sp\n4 .25 .75\n1 .5 1\nend\n'],
    [
      "JSON",
      JSON.stringify({
        elements: {
          6: {
            electron_shells: [
              {
                ...sp,
                coefficients: [
                  [0.25, 0.5],
                  [0.75, 1],
                ],
              },
            ],
          },
        },
      }),
    ],
  ])("read from %s", async (_, text) => expect((await readBasis(bytes(text))).elements).toEqual({ C: shells }));

  test.each([
    ["H 0\nS 2 1.0\n1 1\n****\n", /line 4: expected a positive exponent/],
    ["H 0\nS 1 1.0\n1 1\n", /closing "\*\*\*\*"/],
    ["H 0\nQ 1 1.0\n1 1\n****", /line 2: expected a shell/],
    ["BASIS\nH S\n1 1\n2 1 1\nEND", /line 4: expected a positive exponent and a coefficient/],
    ["BASIS\nH S\n1 1\n", /no END/],
    ['{"elements": {"1": {"electron_shells": [{}]}}}', /shell 1 of H/],
    ['{"elements"', /JSON is not valid/],
  ])("are refused: %j", (text, message) => expectRefusal(readBasis(bytes(text)), FileError, message));

  test.each([
    "I 0\nS 1 1.0\n1 1\n****\n\nI 0\nI-ECP 1 28\np potential\n1\n2 1.0 1.0\ns-p potential\n1\n2 1.0 1.0\n",
    "BASIS\nI S\n1 1\nEND\nECP\nI nelec 28\nI ul\n2 1.0 1.0\nEND\n",
    '{"elements": {"53": {"ecp_electrons": 28}}}',
  ])("with a core potential are refused (%#)", (text) =>
    expectRefusal(
      hartreeFock(moleculeOf(["I", 0, 0, 0]), { basis: bytes(text) }),
      ChemistryInputError,
      /core potential for I/,
    ),
  );
});

test.each([
  [moleculeOf(["Q", 0, 0, 0]), {}, /unknown element "Q"/],
  [moleculeOf(["Ru", 0, 0, 0]), {}, /no functions for Ru/],
  [moleculeOf(["H", 0, 0]), {}, /position of atom 1/],
  [moleculeOf(["H", 0, 0, 1], ["O", 0, 0, 1]), {}, /Atoms 1 \(H\) and 2 \(O\) overlap/],
  [{ atoms: [] }, {}, /needs atoms/],
  [WATER, { multiplicity: 2 }, /impossible together/],
  [H2, { multiplicity: 5 }, /impossible together/],
  [H2, { charge: 2 }, /leaves no electrons/],
  [H2, { charge: -4 }, /too few for 3 electrons/],
  [H2, { multiplicity: 3, method: "rhf" }, /RHF needs a singlet/],
  [H2, { basis: "cc-pv9z" }, /neither built in nor a file/],
  [H2, { basis: undefined }, /option basis must be/],
  [H2, { maxIter: 3 }, /no option "maxIter"/],
  [WATER, { longRange: 90 }, /too large/],
])("a calculation is refused (%#)", (molecule, options, message) =>
  expectRefusal(hartreeFock(molecule, { basis: "STO-3G", ...options }), ChemistryInputError, message),
);
