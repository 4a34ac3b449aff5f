/** The integrals of one calculation, spread over the places, as the SCF sees them. */
import { at, type PlaceGroup, PlaceLocal } from "apgas";
import { GlobalLoadBalancer } from "apgas/glb";
import type { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { OneElectron } from "./integrals/one-electron.js";
import { openPlaceState } from "./open.js";
import { matricesIn } from "./orbitals.js";
import type { PlaceStates } from "./place-state.js";

/** What does not change during the SCF. `guess` is a density for each spin alike. */
export interface FixedMatrices {
  readonly overlap: DenseMatrix;
  readonly kinetic: DenseMatrix;
  readonly attraction: DenseMatrix;
  readonly dipole: readonly DenseMatrix[];
  readonly guess: DenseMatrix;
}

/** A direct build starts afresh this often, so that what screening leaves out of the increments cannot pile up. */
const REBUILD_EVERY = 16;

// These travel to the places. They name nothing outside themselves, so each goes as its source, with nothing to look up.
const integralsFit = (states: PlaceStates) => states.get().engine.fits;
const setUpFrame = (states: PlaceStates) => states.get().setUpFrame();
const digest = (states: PlaceStates, densities: Float64Array[]) =>
  states.group.team.reduce(states.get().digest(densities), "sum");
const directFrame = (states: PlaceStates, densities: Float64Array[]) => states.get().directFrame(densities);
const gradientFrame = (states: PlaceStates, spins: Float64Array[], weighted: Float64Array) =>
  states.get().gradientFrame(spins, weighted);

export class FockBuilder {
  private readonly balancer: GlobalLoadBalancer;
  private last: { densities: DenseMatrix[]; parts: DenseMatrix[] } | undefined;
  private builds = 0;

  private constructor(
    readonly states: PlaceStates,
    /** Whether the integrals are kept in memory. */
    readonly keeps: boolean,
    private readonly size: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.balancer = new GlobalLoadBalancer({ group: states.group, signal });
  }

  /** `budget` is in bytes, for all places together. */
  static async make(system: System, budget: number, group: PlaceGroup, signal?: AbortSignal): Promise<FockBuilder> {
    const states = await PlaceLocal.make(openPlaceState, { group, args: [system, budget] });
    const keeps = await at(group.ids[0], integralsFit, states);
    return new FockBuilder(states, keeps, system.size, signal);
  }

  /** Computes all that is computed once. */
  async setUp(): Promise<FixedMatrices> {
    const { result } = await this.balancer.run(setUpFrame, this.states);
    const all = matricesIn(result, this.size);
    return {
      overlap: all[OneElectron.Overlap],
      kinetic: all[OneElectron.Kinetic],
      attraction: all[OneElectron.Attraction],
      dipole: all.slice(OneElectron.Dipole, OneElectron.Count),
      guess: all[OneElectron.Count],
    };
  }

  /** J of all electrons less K of one spin, for the densities of α and β, or for one that both have. */
  async twoElectron(densities: DenseMatrix[]): Promise<DenseMatrix[]> {
    const { states, size } = this;
    this.signal?.throwIfAborted();
    if (this.keeps) {
      const [sum] = await states.group.atEach(
        digest,
        states,
        densities.map(({ data }) => data),
      );
      return matricesIn(sum as Float64Array, size);
    }
    const afresh = this.builds++ % REBUILD_EVERY === 0 || this.last?.densities.length !== densities.length;
    const last = afresh ? undefined : this.last;
    const changes = densities.map((density, spin) => (last ? density.sub(last.densities[spin]) : density).data);
    const { result } = await this.balancer.run(directFrame, states, changes);
    const parts = matricesIn(result, size).map((part, spin) => (last ? part.add(last.parts[spin]) : part));
    this.last = { densities, parts };
    return parts;
  }

  /** The electrons' part of the gradient, from the densities and the energy-weighted density. */
  async gradient(densities: DenseMatrix[], weighted: DenseMatrix): Promise<Float64Array> {
    const spins = densities.map(({ data }) => data);
    return (await this.balancer.run(gradientFrame, this.states, spins, weighted.data)).result;
  }
}
