/** Energies are PySCF 2.14's in the same basis sets: where its default SCF stops, and after following instabilities. */
import { PlaceGroup, start, stop } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { afterAll, beforeAll, expect, test } from "vitest";
import { slow } from "../support/available.js";
import { expectNear, H2, moleculeOf, WATER } from "./molecules.js";

beforeAll(() => start({ places: 2 }));
afterAll(stop);

const group = PlaceGroup.of([0]);
const pair = (a, b, r) => moleculeOf([a, 0, 0, 0], [b, 0, 0, r]);

async function expectSaddle(molecule, options, saddle, lowest) {
  const checked = await hartreeFock(molecule, { ...options, group, stability: "check" });
  const followed = await hartreeFock(molecule, { ...options, group, stability: "follow" });
  expect([checked.stable, followed.stable, followed.converged]).toEqual([false, true, true]);
  expectNear([checked.energy, followed.energy], [saddle, lowest], 1e-6);
}

test("a saddle point is reported, and followed to a minimum", () =>
  expectSaddle(pair("O", "O", 1.1164), { basis: "6-31G", charge: 1 }, -149.0536031, -149.0668658));

test.skipIf(slow()).each([
  [pair("C", "C", 1.2425), { basis: "cc-pVDZ" }, -75.3869024, -75.4168904],
  [pair("N", "O", 1.6), { basis: "6-31G" }, -129.0073935, -129.1367518],
  [pair("C", "H", 1.12), { basis: "cc-pVDZ", memory: 0 }, -38.2726042, -38.2758076],
])("so are those of RHF, of a stalling DIIS and of a direct SCF (%#)", expectSaddle);

test.skipIf(slow())("an instability is found among the many stable rotations of other molecules", async () => {
  const waters = [6, 12, 18].flatMap((x) =>
    WATER.atoms.map(({ element, position: [, y, z] }) => ({ element, position: [x, y, z] })),
  );
  const atoms = [...pair("O", "O", 1.6).atoms, ...waters];
  expect((await hartreeFock({ atoms }, { basis: "6-31G", multiplicity: 3, stability: "check", group })).stable).toBe(
    false,
  );
});

test("RHF says whether it would fall as UHF", async () => {
  const verdictAt = async (r, stability) => {
    const { stable, stableAsUhf } = await hartreeFock(pair("H", "H", r), { basis: "6-31G", stability, group });
    return [stable, stableAsUhf];
  };
  // The point of Coulson and Fischer is near 1.2 Å.
  expect([await verdictAt(1.1), await verdictAt(1.3)]).toEqual([
    [true, true],
    [true, false],
  ]);
  expect(await verdictAt(1.3, "off")).toEqual([undefined, undefined]);
});

async function expectAtoms(a, b, r) {
  const energyOf = async (molecule, more) => (await hartreeFock(molecule, { basis: "STO-3G", group, ...more })).energy;
  const atom = (element) => energyOf(moleculeOf([element, 0, 0, 0]), { multiplicity: { N: 4, O: 3 }[element] });
  expectNear(
    await energyOf(pair(a, b, r), { method: "uhf", stability: "follow" }),
    (await atom(a)) + (await atom(b)),
    1e-4,
  );
}

test.each([
  ["H", "H", 12],
  ["F", "H", 4],
])("%s-%s at %d Å has the energy of its atoms", expectAtoms);
test.skipIf(slow()).each([
  ["Li", "H", 8],
  ["N", "N", 4],
  ["N", "O", 3.5],
])("so has %s-%s at %d Å", expectAtoms);

test.skipIf(slow())("an iron atom has one energy on one place and on two, below PySCF's default", async () => {
  const [iron, options] = [moleculeOf(["Fe", 0, 0, 0]), { basis: "def2-SVP", multiplicity: 5 }];
  const [one, two] = [await hartreeFock(iron, { ...options, group }), await hartreeFock(iron, options)];
  expectNear(one.energy, two.energy, 1e-7);
  expect(one.energy).toBeLessThan(-1262.2576);
});

test("a guess keeps its state, and must be of the same functions", async () => {
  const options = { basis: "6-31G", method: "uhf", stability: "check", group };
  const restricted = await hartreeFock(pair("H", "H", 2), { basis: "6-31G", group });
  const broken = await hartreeFock(pair("H", "H", 2), options);
  const from = (guess) => hartreeFock(pair("H", "H", 2.1), { ...options, guess });
  expect([(await from(restricted)).stable, (await from(broken)).stable]).toEqual([false, true]);
  await expect(hartreeFock(H2, { basis: "STO-3G", guess: broken })).rejects.toThrow(/other basis functions/);
  await expect(hartreeFock(H2, { basis: "STO-3G", guess: {} })).rejects.toThrow(/an earlier result/);
});
