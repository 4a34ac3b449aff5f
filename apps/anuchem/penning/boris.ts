/** Boris's leapfrog for ions in a trap. Velocities are half a step behind positions. */
import { BETA, chargeToMass, ELEMENTARY_CHARGE, gradientOf, type IonSpecies, type Ions, type Trap } from "./trap.js";

export class Boris {
  /** The ions still in the trap, which are the first in the arrays. */
  count: number;
  /** For each species: half a step's change of velocity per unit of field, and the angle of a step. */
  private readonly kicks: number[];
  private readonly angles: number[];

  constructor(
    private readonly ions: Ions,
    private readonly species: readonly IonSpecies[],
    private readonly trap: Trap,
    private readonly timeStep: number,
  ) {
    this.count = ions.kinds.length;
    this.kicks = species.map((kind) => (chargeToMass(kind) * timeStep) / 2);
    this.angles = this.kicks.map((kick) => 2 * kick * trap.field);
  }

  /**
   * Moves the velocities on by `part` of a step: half a kick, a turn and half a kick. Boris's own turn is by
   * 2 atan(ωΔt / 2), whose lag would swamp a space-charge shift, so this turns by ωΔt exactly.
   * `fields` is the ions' own electric field. Adds each species's induced current, at the middle of the turn.
   */
  accelerate(part: number, fields: Float64Array, currents: Float64Array): void {
    const { positions, velocities: v, kinds } = this.ions;
    const gradient = gradientOf(this.trap);
    const [cosines, sines] = [Math.cos, Math.sin].map((wave) => this.angles.map((angle) => wave(part * angle)));
    const pickup = (-BETA * ELEMENTARY_CHARGE) / this.trap.edge;
    for (let i = 0, at = 0; i < this.count; i++, at += 3) {
      const kind = kinds[i];
      const kick = part * this.kicks[kind];
      const kickX = kick * (fields[at] + gradient * positions[at]);
      const kickY = kick * (fields[at + 1] + gradient * positions[at + 1]);
      const x = v[at] + kickX;
      const y = v[at + 1] + kickY;
      const before = v[at + 1];
      v[at] = cosines[kind] * x + sines[kind] * y + kickX;
      v[at + 1] = cosines[kind] * y - sines[kind] * x + kickY;
      v[at + 2] += 2 * kick * (fields[at + 2] - 2 * gradient * positions[at + 2]);
      currents[kind] += (pickup * this.species[kind].charge * (before + v[at + 1])) / 2;
    }
  }

  /** Moves the positions on by a time, and removes the ions that are then at a wall. */
  drift(time = this.timeStep): void {
    const { positions, velocities, kinds } = this.ions;
    const wall = this.trap.edge / 2;
    let kept = 0;
    for (let i = 0; i < this.count; i++) {
      let isInside = true;
      for (let k = 0; k < 3; k++) {
        velocities[3 * kept + k] = velocities[3 * i + k];
        positions[3 * kept + k] = positions[3 * i + k] + time * velocities[3 * i + k];
        isInside &&= Math.abs(positions[3 * kept + k]) < wall;
      }
      kinds[kept] = kinds[i];
      if (isInside) kept++;
    }
    this.count = kept;
  }
}
