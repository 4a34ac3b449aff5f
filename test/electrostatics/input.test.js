import { join } from "node:path";
import { readCharges } from "apgas/anuchem";
import { readMatrix, readNpy } from "apgas/io";
import { describe, expect, it } from "vitest";
import { APGAS, jsonOf, project, run } from "../support/programs.js";

const FILES = {
  xyz: `3
Lattice="20 0 0 0 30 0 0 0 40" Properties=species:S:1:charge:R:1:pos:R:3 pbc="T T T"
O -0.8476 1 2 3
H 0.4238 -110 -120 5
H 0.4238 1.5 2.5 3.5
`,
  gro: `water
    3
    1SOL      O    1   0.100   0.200   0.300  0.1000  0.1000  0.1000
    1SOL      H99999 -11.000 -12.000   0.500
    1SOL      H    3   0.15000   0.25000   0.35000
   2.00000   3.00000   4.00000
`,
  pqr: `REMARK water
CRYST1   20.000   30.000   40.000  90.00  90.00  90.00 P 1
ATOM      1  O   HOH A   1       1.000   2.000   3.000 -0.8476 1.5000
HETATM10002  H   HOH A   1    -110.000-120.000   5.000  0.4238 0.0000
ATOM 3 H HOH A 1 1.5 2.5 3.5 0.4238 0 H
END
`,
  nist: `2.0E+01 3.0E+01 4.0E+01
1
1 1.0 2.0 3.0 O
2 -1.1D+02 -120 5 H
3 1.5 2.5 3.5 H
`,
};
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
  const gro = FILES.gro.replace("4.00000", "4 0 0 0.5 0 0.25 1");
  expect((await read(gro, { charges })).cell.flat()).toEqual([20, 0, 0, 5, 30, 0, 2.5, 10, 40]);
  const system = await read(FILES.xyz, { box: [2, 2, 2, 60, 60, 60], charges: { h: 1 } });
  const expected = [2, 0, 0, 1, Math.sqrt(3), 0, 1, 1 / Math.sqrt(3), Math.sqrt(8 / 3)];
  expect(system.cell.flat()).toEqual(expected.map((x) => expect.closeTo(x, 12)));
  expect([...system.charges]).toEqual([-0.8476, 1, 1]);
  expect((await read(FILES.xyz.replace("T T T", "T T F"))).cell).toBeUndefined();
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
])("refuses a faulty file: %#", async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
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

  it("fmm checks itself", async () => {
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
