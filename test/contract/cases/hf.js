import assert from "node:assert/strict";
import { PlaceGroup } from "apgas";
import { hartreeFock } from "apgas/anuchem";

const water = {
  atoms: [
    { element: "O", position: [0, 0, 0] },
    { element: "H", position: [0, 0.75695033, 0.58588228] },
    { element: "H", position: [0, -0.75695033, 0.58588228] },
  ],
};

const numbersOf = ({ energy, dipole, gradient, longRange }) => [
  energy,
  ...dipole,
  ...gradient.flat(),
  longRange.coulomb,
  longRange.exchange,
];

export default {
  async "stored and direct builds on all places give what one place does, which is Psi4's energy"() {
    const options = { basis: "STO-3G", gradient: true, longRange: 0.1 };
    const alone = numbersOf(await hartreeFock(water, { ...options, group: PlaceGroup.of([0]) }));
    assert.ok(Math.abs(alone[0] + 74.96292827154) < 1e-6);
    for (const memory of [100, 0]) {
      const all = numbersOf(await hartreeFock(water, { ...options, memory }));
      for (const [i, value] of all.entries())
        assert.ok(Math.abs(value - alone[i]) < 1e-9, `${value} is not ${alone[i]}`);
    }
  },
};
