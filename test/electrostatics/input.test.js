import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readCharges } from "apgas/anuchem";
import { readMatrix, readNpy } from "apgas/io";
import { describe, expect, it } from "vitest";
import { expectWarning, scratch } from "../io/support.js";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, project, run } from "../support/programs.js";
import { CHARGE_FILES as FILES } from "./files.js";

const path = scratch();
const charges = { O: -0.8476, H: 0.4238 };
const read = (text, options) => readCharges(Buffer.from(text), options);

const SAVED = {
  clean: (text) => text,
  "with a mark and CRLF": (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`,
  "in UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "with tabs": (text) => text.replace(/ +/g, "\t"),
  "with blanks at the ends": (text) => `\n${text.replaceAll("\n", "  \n")}\n\n`,
  "with no last line end": (text) => text.trimEnd(),
};

describe.each(Object.keys(FILES))("%s", (format) => {
  it.each(Object.keys(SAVED))("is read %s", async (form) => {
    const system = await read(SAVED[form](FILES[format]), format === "gro" ? { charges } : {});
    expect([...system.positions]).toEqual([1, 2, 3, -110, -120, 5, 1.5, 2.5, 3.5]);
    expect([...system.charges]).toEqual([-0.8476, 0.4238, 0.4238]);
    expect(system.cell.flat()).toEqual([20, 0, 0, 0, 30, 0, 0, 0, 40]);
    expect(system.molecules && [...system.molecules]).toEqual(format === "xyz" ? undefined : [0, 0, 0]);
  });
});

it("reads triclinic cells, and lets options replace what the file has", async () => {
  const touching = FILES.gro.replace(
    /.*4\.00000/,
    "1000.000002000.00000   4.00000   0.00000   0.00000-500.00000   0.00000   0.00000   0.00000",
  );
  expect((await read(touching, { charges })).cell.flat()).toEqual([1e4, 0, 0, -5e3, 2e4, 0, 0, 0, 40]);
  const gro = FILES.gro.replace("4.00000", "4 0 0 0.5 0 0.25 1");
  expect((await read(gro, { charges })).cell.flat()).toEqual([20, 0, 0, 5, 30, 0, 2.5, 10, 40]);
  const system = await read(FILES.xyz, { box: [2, 2, 2, 60, 60, 60], charges: { h: 1 } });
  const expected = [2, 0, 0, 1, Math.sqrt(3), 0, 1, 1 / Math.sqrt(3), Math.sqrt(8 / 3)];
  expect(system.cell.flat()).toEqual(expected.map((x) => expect.closeTo(x, 12)));
  expect([...system.charges]).toEqual([-0.8476, 1, 1]);
  expect((await read(FILES.xyz.replace("T T T", "T T F"))).periodic).toEqual([true, true, false]);
  expect((await read(FILES.xyz.replace("T T T", "T F F"))).cell).toBeUndefined();
});

it.each([
  ["", /empty/],
  ["some words\n", /line 1: expected the start/],
  [FILES.xyz.replace("3\n", "4\n"), /line 1: .*4 atoms.*lines for 3/],
  [FILES.xyz.replace("3\n", "2\n"), /line 1: .*2 atoms.*lines for 3/],
  [FILES.xyz + FILES.xyz, /line 6: another frame/],
  [FILES.xyz.replace("-120", "nan"), /line 4: y must be a finite number/],
  [FILES.xyz.replace("2.5", "2,5"), /line 5: .*decimal point/],
  [FILES.xyz.replace(" 3.5", ""), /line 5: expected 5 columns/],
  [FILES.xyz.replace(' 40"', '"'), /line 2: Lattice must have 9/],
  [FILES.gro, /line 3: there is no charge for O, H/],
  [FILES.gro.replace("    3\n", "    4\n"), /line 2: .*4 atoms/],
  [FILES.gro.replace("  0.500", "    nan"), /line 4: /],
  [FILES.pqr.replace(" 1.5000", ""), /line 3: expected/],
  [FILES.pqr.replace("ATOM 3", "ATM 3"), /line 5: expected ATOM/],
  [FILES.nist.replace("\n1\n", "\n2\n"), /line 2: .*6 atoms/],
  [FILES.lammps.replace("3 atoms", "4 atoms"), /line 3: .*4 atoms.*lines for 3/],
  [FILES.lammps.replace("3 7 2", "2 7 2"), /atom 2 is listed twice/],
  [FILES.lammps.replace("real", "lj"), /line 1: the units lj/],
  [FILES.lammps.replace("# full", "# charge"), /line 18: expected the columns of the style charge/],
  [FILES.lammps.replace("# full", "# sphere"), /style sphere is not read/],
  [FILES.lammps.replace("0 30 ylo yhi\n", ""), /all three/],
  ["ITEM: TIMESTEP\n0\n", /LAMMPS dump/],
])("refuses a faulty file: %#", async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

it.each(["xyz", "gro", "pqr"])("picks a frame of %s", async (format) => {
  const moved = FILES[format].replace(/\b(3\.5|0\.35000)\b/, (z) => z.replace("3", "4"));
  const text = FILES[format] + moved.replace(/^(CRYST1.*|water)$/m, "");
  for (const [frame, z] of [
    [1, 3.5],
    [2, 4.5],
    [-1, 4.5],
  ]) {
    const { positions, cell } = await read(text, { frame, charges });
    expect([positions.length, positions[8], cell[2][2]]).toEqual([9, z, 40]);
  }
});

it("reads the styles and the tilted box of LAMMPS", async () => {
  const data = (rows, box = "") => `\n2 atoms\n0 2 xlo xhi\n0 3 ylo yhi\n0 4 zlo zhi\n${box}\nAtoms\n\n${rows}\n`;
  const tilted = await read(data("1 1 1.0 0 0 0\n2 2 -1 1 1 1", "0.5 0.25 0.125 xy xz yz"));
  expect([tilted.cell.flat(), [...tilted.charges]]).toEqual([
    [2, 0, 0, 0.5, 3, 0, 0.25, 0.125, 4],
    [1, -1],
  ]);
  expect([...(await read(data("1 0 1 1 0 0 0\n2 0 2 -1 1 1 1"))).molecules]).toEqual([0, 1]);
  const unclear = data("1 1 1 0 0 0\n2 1 2 1 1 1");
  await expect(read(unclear)).rejects.toThrow("--atom-style");
  expect([...(await read(unclear, { atomStyle: "charge" })).charges]).toEqual([1, 2]);
  expect([...(await read(unclear, { atomStyle: "molecular", charges: { 1: 3, 2: 4 } })).charges]).toEqual([3, 4]);
});

it("reads the fields of PQR that touch, in columns or not", async () => {
  const text = `\
HETATM10001  OH2TP3M A1007    -100.0001000.000-100.000 -0.8340 1.7682
HETATM10002  H1 TP3M A1007       5.957   5.000   5.000-10.417010.2245
HETATM10003  H1 TP3M A1008       4.760   5.927   5.000  0.4170 0.2245
`;
  for (const form of [text, text.replace(/ +/g, " ").replace("-100.0001000.000", "-100.000 1000.000")]) {
    const { names, molecules, positions, charges } = await read(form);
    expect([names, [...molecules], [...charges]]).toEqual([
      ["OH2", "H1", "H1"],
      [0, 0, 1],
      [-0.834, -10.417, 0.417],
    ]);
    expect([...positions.subarray(0, 3)]).toEqual([-100, 1000, -100]);
  }
});

it("tells PDB from PQR by content, whatever the name", async () => {
  const named = (name, text, options) => {
    writeFileSync(path(name), text);
    return readCharges(path(name), options);
  };
  const start = "ATOM      1  N   GLY A   1       1.000   2.000   3.000";
  const pdb = `${start}  1.00 20.50           N\n`;
  for (const text of [
    pdb,
    `${start}  0.50120.50\n`,
    `${start}\n`,
    pdb.replace(/ +/g, " "),
    `${"REMARK 1\n".repeat(900)}${pdb}`,
  ])
    for (const name of ["a.pqr", "a.ent", "a.xyz", "a"])
      await expect(named(name, text)).rejects.toThrow("a PDB file has no charges");
  expect([...(await named("a.pdb", FILES.pqr)).charges]).toEqual([-0.8476, 0.4238, 0.4238]);
  expect([...(await named("a.pqr", "ATOM 1 NA NA 1 1.0 2.0 3.0 1.00 1.87\n")).charges]).toEqual([1]);
  expect([...(await named("a.ent", pdb, { format: "pqr" })).charges]).toEqual([1]);
});

it("reads XYZ as molecules are read", async () => {
  const gamess = await read("2\n\nNa 11.0 1 2 3\nCl 17.0 4 5 6\n", { charges: { Na: 1, Cl: -1 } });
  expect([...gamess.positions]).toEqual([1, 2, 3, 4, 5, 6]);
  const qm9 = await read("1\ngdb 1\nO\t2.5*^-6\t0.\t0.\t-0.6\n1670.0\t3800.0\t3900.0\t3950.0\nO\tO\n");
  expect([qm9.positions[0], qm9.charges[0]]).toEqual([2.5e-6, -0.6]);
  const bohr = await read(FILES.xyz.replace("pbc", "units=bohr pbc"));
  expect([bohr.positions[0], bohr.cell[0][0] / 20]).toEqual([0, 0].map(() => expect.closeTo(0.529177, 6)));
  await expectWarning(() => read("2\n\nO 0 0.0 0.0 0.1\nH 0 0.0 0.7 -0.4\n"), /line 3: .*--columns/);
});

describe.concurrent("the commands", () => {
  const folder = project({
    "pair.xyz": "2\n\nNa 0 0 0\nCl 0 0 2\n",
    "twice.xyz": "2\n\nNa 1 0 0 1\nCl 1 0 0 -1\n",
    "one.xyz": "1\n\nNa 1 2 3 1\n",
  });
  const command = (line) => [...APGAS, ...line.split(" "), "--places", 1, "--json"];
  const json = (line) => jsonOf(command(line), { cwd: folder });

  it.each(["direct", "fmm"])("%s reports the energy and saves the forces", async (name) => {
    const report = await json(`${name} pair.xyz --charges Na=1,Cl=-1 --forces ${name}.npy`);
    expect(report).toMatchObject({ energy: -0.5, energyKjMol: expect.closeTo(-694.677288, 5), atoms: 2 });
    const { shape, data } = await readNpy(join(folder, `${name}.npy`));
    expect([shape, data[2], data[5]]).toEqual([[2, 3], 0.25, -0.25]);
  });

  it("saves the forces as text if the name asks for it", async () => {
    await json("direct pair.xyz --charges Na=1,Cl=-1 --forces forces.csv");
    const forces = await readMatrix(join(folder, "forces.csv"), { format: "csv" });
    expect([forces.rows, forces.cols, forces.get(0, 2), forces.get(1, 2)]).toEqual([2, 3, 0.25, -0.25]);
  });

  it("pme gives Wigner's constant", async () => {
    expect((await json("pme one.xyz --box 10,10,10")).energy * -20).toBeCloseTo(2.837297479, 8);
  });

  it.skipIf(slow())("fmm checks itself", async () => {
    const { checkedError } = await json("fmm --random 4000 --tolerance 1e-3 --check");
    expect(checkedError).toBeLessThan(1e-3);
    expect(checkedError).toBeGreaterThan(1e-9);
  });

  it("penning measures a frequency", async () => {
    expect((await json("penning --ions glutamine")).species[0].measured / 489779).toBeCloseTo(1, 5);
  });

  it.each([
    ["direct pair.xyz", /pair.xyz, line 3: there is no charge for Na, Cl/],
    ["pme one.xyz", /no periodic cell.*--box/],
    ["fmm twice.xyz", /Atoms 1 and 2 are in the same spot/],
  ])("%s exits 2", async (line, message) => {
    const { status, stdout, stderr } = await run(command(line), { cwd: folder });
    expect([status, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(message);
  });
});
