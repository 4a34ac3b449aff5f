/** Molecules from each format, and what their files state. */
import { ChemistryInputError, readMolecule } from "apgas/anuchem";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { bytes, expectRefusal, expectWarning } from "../io/support.js";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, project } from "../support/programs.js";
import { MOLECULE_FILES } from "./files.js";

const read = (text, options) => readMolecule(bytes(text), options);
const near = (position) => position.map((x) => expect.closeTo(x, 10));
const WATER = [
  ["O", 0, 0, 0.119],
  ["H", 0, 0.763, -0.477],
  ["H", 0, -0.763, -0.477],
];
const atomsOf = (rows) => rows.map(([element, ...position]) => ({ element, position: near(position) }));
const water = (comment, line) =>
  `3\n${comment}\n${WATER.map(([e, ...p], k) => line(e, p.map((x) => x.toFixed(3)).join(" "), k)).join("\n")}\n`;
const Z = { O: 8, H: 1 };

describe("the columns of XYZ", () => {
  it.each([
    ["GAMESS", water("", (e, p) => `${e} ${Z[e]}.0 ${p}`)],
    ["GAMESS, with free labels", water("", (e, p, k) => `atom${k} ${Z[e]}.0 ${p}`)],
    ["Gaussian's flag", water("", (e, p, k) => `${Z[e]} ${k ? 0 : -1} ${p}`)],
    ["Gaussian's flag and layer", water("", (e, p) => `${e}(Fragment=1) 0 ${p} H`)],
    ["Gaussian's table", water("", (e, p, k) => `${k + 1} ${Z[e]} 0 ${p}`)],
    ["Tinker", water("", (e, p, k) => `${k + 1} ${e} ${p} 1 2`).replace("\n\n", " water\n")],
    ["Properties", water("Properties=pos:R:3:mass:R:1:Z:I:1", (e, p) => `${p} 1.5 ${Z[e]}`)],
    ["a charge after a typed 0", water("", (e, p, k) => `${e} ${p.replace("0.000", "0")} ${k ? 0.4 : -0.8}`)],
    ["a comment like a line of GRO", water("1H NMR of a water sample", (e, p) => `${e} ${p}`)],
    ["forces", water("", (e, p) => `${e} ${p} 0.1 0.2 0.3`)],
    [
      "QM9",
      `${water("gdb 3\t799.5", (e, p) => `${e} ${p.replace("0.119", "1.19*^-1")} 0.`)}100.0 3803.6 3907.6 4.0\nO\tO\nInChI=1S/H2O/h1H2\n`,
    ],
  ])("%s", async (_, text) => expect((await expectWarning(() => read(text))).atoms).toEqual(atomsOf(WATER)));

  it("are told by the atoms that would overlap", async () => {
    const pair = atomsOf([
      ["H", 0, 0, -0.37],
      ["H", 0, 0, 0.37],
    ]);
    for (const first of ["0", "1.0"])
      expect((await expectWarning(() => read(`H ${first} 0.0 0.0 -0.37\nH ${first} 0.0 0.0 0.37`))).atoms).toEqual(
        pair,
      );
  });

  it("give a warning where they could be either, which `columns` settles", async () => {
    const text = "He 0 0.0 0.0 1.0\nHe 0 0.0 5.0 -1.0\n";
    expect((await expectWarning(() => read(text), /line 1: .*--columns/)).atoms[1].position).toEqual([0, 0, 5]);
    expect((await expectWarning(() => read(text, { columns: "element,-,x,y,z" }))).atoms[1].position).toEqual([
      0, 5, -1,
    ]);
    await expect(read(text, { columns: "x,z,y" })).rejects.toThrow(ChemistryInputError);
  });

  it("are not shifted by one decimal comma", () => expectRefusal(read("1\n\nH 1.5 2,5 3.5\n"), 3, "decimal point"));
});

describe("the comment of XYZ", () => {
  const stateOf = ({ charge, multiplicity, units }) => [charge, multiplicity, units].map((x) => x ?? "_").join(" ");
  const O2 = (comment) => `2\n${comment}\nO 0 0 0\nO 0 0 1.2\n`;

  it.each([
    ["0 3", "0 3 _"],
    ["-1 2 superoxide", "-1 2 _"],
    ["Charge: -1, Multiplicity: 2", "-1 2 _"],
    ["charge -2 mult 1", "-2 1 _"],
    ['{"total_charge": 1, "spin_multiplicity": 4}', "1 4 _"],
    ["charge=2+", "2 _ _"],
    ["q=-1 S=1/2", "-1 2 _"],
    ["charge=0 spin=3", "0 3 _"],
    ["charge=0 spin=1", "0 1 _"],
    ["spin=2", "_ 3 _"],
    ["chrg=1 uhf=1", "1 2 _"],
    ["Triplet oxygen", "_ 3 _"],
    ["units=bohr", "_ _ bohr"],
    ["oxygen (Bohr)", "_ _ bohr"],
    ["coordinates in a.u.", "_ _ bohr"],
    ["au", "_ _ bohr"],
    ["Au", "_ _ _"],
    ["i = 12, time = 6.0, E = -149.6 a.u.", "_ _ _"],
    ["energy_unit=au gradient 1e-5 Eh/bohr", "_ _ _"],
    ["in angstrom, converted from bohr", "_ _ _"],
    ["B3LYP/6-31+G* 6-311++G** run-3, 2:15 PM", "_ _ _"],
  ])("%j is used", async (comment, state) => expect(stateOf(await expectWarning(() => read(O2(comment))))).toBe(state));

  it.each([
    ["superoxide anion", /line 2: .*neutral.*--charge/, { charge: -1 }],
    ["O2+", /"O2\+"/, { charge: 1 }],
    ["0 2", /"0 2"/, { charge: 0 }],
    ["spin=1", /S = 1 is a triplet/, { multiplicity: 3 }],
    ["singlet-triplet gap", /--multiplicity/, { multiplicity: 1 }],
    ["R = 2.28 bohr", /--units/, { units: "angstrom" }],
  ])("%j is reported, until an option settles it", async (comment, warning, options) => {
    await expectWarning(() => read(O2(comment)), warning);
    expect(await expectWarning(() => read(O2(comment), options))).toMatchObject(options);
  });

  it("is helped by the count's line and by the atoms' own charges and moments", async () => {
    const each = (name, a, b) => `2\nProperties=species:S:1:pos:R:3:${name}:R:1\nO 0 0 0 ${a}\nO 0 0 1.2 ${b}\n`;
    expect(stateOf(await read(O2("").replace("2", "2 bohr")))).toBe("_ _ bohr");
    expect((await read(O2("units: nm"))).atoms[1].position).toEqual([0, 0, 12]);
    expect(stateOf(await read(each("initial_charges", -0.5, -0.5)))).toBe("-1 _ _");
    expect(stateOf(await read(each("initial_magmoms", 1, 1)))).toBe("_ 3 _");
    await expectWarning(() => read(each("charge", 0.2, 0.2)), /add up to 0.4/);
    await expectWarning(() => read(each("magmoms", 1, -1)), /moments/);
    expect(stateOf(await read(O2("0 3"), { charge: 1 }))).toBe("1 _ _");
    expect(stateOf(await read(O2("charge=0 multiplicity=3"), { charge: 1 }))).toBe("1 _ _");
  });
});

describe.each(Object.entries(MOLECULE_FILES))("%s", (_, text) => {
  it("gives the hydroxide ion", async () => {
    const molecule = await expectWarning(() => read(text));
    expect(molecule).toMatchObject({
      charge: -1,
      atoms: atomsOf([
        ["O", 0, 0, 0],
        ["H", 0, 0, 0.964],
      ]),
    });
  });
});

describe.each(["xyz", "sdf", "v3000", "pdb"])("frames of %s", (format) => {
  const text = ["0.964", "0.975", "0.986"].map((length) => MOLECULE_FILES[format].replace("0.964", length)).join("");

  it("are picked from either end", async () => {
    for (const [frame, length] of [
      [1, 0.964],
      [2, 0.975],
      [3, 0.986],
      [-1, 0.986],
      [-3, 0.964],
    ])
      expect((await read(text, { frame })).atoms[1].position).toEqual([0, 0, length]);
    await expect(read(text)).rejects.toThrow(/a second geometry starts here.*--frame/);
    await expectRefusal(read(text, { frame: 4 }), undefined, "the file has 3");
    await expect(read(text, { frame: 0 })).rejects.toThrow("counts from 1");
  });
});

it("numbers lines from the start of a trajectory, whose comments may be numbers", () =>
  expectRefusal(read(`${"1\n7\nH 0 0 0\n".repeat(5000)}1\n7\nH 0 O 0\n`, { frame: -1 }), 15_003, "three coordinates"));

describe("molfiles", () => {
  const mol = (atoms, bonds, more = "", program = "") =>
    `\n${program}\n\n${[atoms.length, bonds.length].map((n) => `${n}`.padStart(3)).join("")}  0  0  0  0  0  0  0  0999 V2000\n${atoms
      .map((element, k) => `${(1.5 * k).toFixed(4).padStart(10)}    0.0000    0.0000 ${element.padEnd(3)} 0  0\n`)
      .join("")}${bonds.map((bond) => `${bond.map((n) => `${n}`.padStart(3)).join("")}\n`).join("")}${more}M  END\n`;

  it("may have counts that touch", async () => {
    const chain = Array.from({ length: 101 }, (_, k) => [k + 1, k + 2, 1]);
    expect((await read(mol(Array(102).fill("Li"), chain))).atoms.length).toBe(102);
  });

  it("report what they leave out", async () => {
    const methanol = mol(["C", "O"], [[1, 2, 1]]);
    await expectRefusal(read(methanol), 5, "hydrogens that are not listed");
    expect((await read(methanol, { multiplicity: 1 })).atoms.length).toBe(2);
    await expectWarning(() => read(mol(["O", "H"], [[1, 2, 1]])), /open valence/);
    expect((await expectWarning(() => read(mol(["O", "H"], [[1, 2, 1]], "M  RAD  1   1   2\n")))).multiplicity).toBe(2);
    await expectWarning(() => read(mol(["O", "O"], [[1, 2, 2]], "", "  Program 01012512002D")), /2D drawing/);
  });
});

describe("PDB files", () => {
  const atom = (name, rest = "  1.00  0.00", residue = " UNK") =>
    `ATOM      1 ${name}${residue} A   1    -100.000-200.000   3.000${rest}\n`;
  const elementsOf = async (text) =>
    (await read(text, { multiplicity: 1 })).atoms.map(({ element }) => element).join(" ");

  it("give elements by their column, or by where the name stands", async () => {
    const names = atom(" CA ") + atom("CA  ", "", "  CA") + atom("HG11") + atom("1HB ") + atom("CL1 ") + atom("ZN  ");
    expect(await elementsOf(names + atom("CA  ", `  1.00100.00${" ".repeat(11)}C`))).toBe("C Ca H H Cl Zn C");
    await expectRefusal(read(atom("CD  ")), 1, "could be C or CD");
  });

  it("report alternative locations and missing hydrogens", async () => {
    const both = atom(" H  ", "  0.60  0.00", "AUNK") + atom(" H  ", "  0.40  0.00", "BUNK");
    expect(await expectWarning(() => elementsOf(both), /line 2: .*alternative/)).toBe("H");
    await expectWarning(() => read(atom(" C  ")), /no hydrogens/);
  });
});

describe("Z-matrices", () => {
  const minus = (a, b) => a.map((x, k) => x - b[k]);
  const dot = (a, b) => a.reduce((sum, x, k) => sum + x * b[k], 0);
  const cross = (a, b) => [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
  const DEGREE = Math.PI / 180;

  it("have the distances, angles and signed dihedral angles that they state", () => {
    const row = fc.tuple(
      fc.integer({ min: 1, max: 3 }),
      fc.integer({ min: 20, max: 160 }),
      fc.integer({ min: -179, max: 179 }),
    );
    const property = fc.asyncProperty(fc.array(row, { minLength: 4, maxLength: 8 }), async (rows) => {
      const lines = rows.map(
        (values, k) =>
          `C ${values
            .slice(0, k)
            .map((value, back) => `${k - back} ${value}`)
            .join(" ")}`,
      );
      const points = (await read(lines.join("\n"))).atoms.map(({ position }) => position);
      for (let k = 3; k < rows.length; k++) {
        const [u, v, w] = [2, 1, 0].map((back) => minus(points[k - back], points[k - back - 1]));
        // IUPAC's sign: clockwise from the front bond to the back one, seen along the middle bond.
        const dihedral = Math.atan2(Math.hypot(...v) * dot(u, cross(v, w)), dot(cross(u, v), cross(v, w)));
        const angle = Math.acos(-dot(v, w) / Math.hypot(...v) / Math.hypot(...w));
        expect([Math.hypot(...w), angle / DEGREE, dihedral / DEGREE]).toEqual(rows[k].map((x) => expect.closeTo(x, 8)));
      }
    });
    return fc.assert(property, { seed: 3, numRuns: 30 });
  });

  it("take labels, dummies, variables, and Gaussian's sections", async () => {
    const text = `%mem=1GB\n#P HF/STO-3G units=bohr geom=connectivity\n\nHCN\n\n1 2\nC1\nN2 C1 rcn\nX 1 1.0 2 90.\nH C1 RCH 3 90. 2 -half\n  Variables:\nrcn=2.2\nrch 2.0 S 5 0.1\n\nhalf 180\n\n1 2 3.0 3 1.0\n2\n3\n`;
    const atoms = atomsOf([
      ["C", 0, 0, 0],
      ["N", 0, 0, 2.2],
      ["H", 0, 0, -2],
    ]);
    expect(await expectWarning(() => read(text))).toEqual({ atoms, charge: 1, multiplicity: 2, units: "bohr" });
  });

  it.each([
    ["O\nH 1 r\n", 2, '"r" is not defined'],
    ["O\nH 1 1\nH 3 1 2 90\n", 3, "earlier atom"],
    ["O\nH 1 1\nH 1 1 1 90\n", 3, "twice"],
    ["O\nH 1 1\nH 1 1 2 200\n", 3, "0 to 180"],
    ["O\nH 1 1\nH 1 1 2 90\nH 1 1 2 90\n", 4, "dihedral"],
    ["O\nH 1 1\nH 1 1 2 180\nH 1 1 2 90 3 0\nH 1 1 2 90 3 90\n", 5, "in line"],
  ])("refuse %j", (text, line, words) => expectRefusal(read(text), line, words));
});

it.each([
  ["@<TRIPOS>MOLECULE\nwater\n", "MOL2"],
  ["data_1ABC\nloop_\n_atom_site.id\n", "CIF"],
  ["water\n1\n    1SOL     OW    1   0.100   0.200   0.300\n 1 1 1\n", "GRO"],
])("names a format that it does not read (%#)", (text, words) => expectRefusal(read(text), undefined, words));

it.skipIf(slow())("apgas hf takes a frame, and the state and unit that it states", async () => {
  const cwd = project({ "t.xyz": "1\n\nHe 0 0 0\n2 bohr\n1 2\nH 0 0 0\nH 0 0 2\n" });
  const result = await jsonOf([...APGAS, ..."hf t.xyz --frame -1 --basis sto-3g --places 1 --json".split(" ")], {
    cwd,
  });
  expect(result).toMatchObject({ charge: 1, multiplicity: 2, nuclearRepulsion: 0.5 });
});
