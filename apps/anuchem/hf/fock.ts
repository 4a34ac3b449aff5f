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
/** A response is computed for densities scaled by this, so that a direct build screens more out. */
const RESPONSE_SCALE = 2 ** -13;

// These travel to the places. They name nothing outside themselves, so each goes as its source, with nothing to look up.
const integralsFit = (states: PlaceStates) => states.get().engine.fits;
const setUpFrame = (states: PlaceStates) => states.get().setUpFrame();
const digest = (states: PlaceStates, densities: Float64Array[], coulomb: number) =>
  states.group.team.reduce(states.get().digest(densities, coulomb), "sum");
const directFrame = (states: PlaceStates, densities: Float64Array[], coulomb: number) =>
  states.get().directFrame(densities, coulomb);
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

  private async build(densities: DenseMatrix[], coulomb: number): Promise<DenseMatrix[]> {
    const { states } = this;
    this.signal?.throwIfAborted();
    const cells = densities.map(({ data }) => data);
    const sum = this.keeps
      ? (await states.group.atEach(digest, states, cells, coulomb))[0]
      : (await this.balancer.run(directFrame, states, cells, coulomb)).result;
    return matricesIn(sum as Float64Array, this.size);
  }

  /** J of all electrons less K of one spin, for the densities of α and β, or for one that both have. */
  async twoElectron(densities: DenseMatrix[]): Promise<DenseMatrix[]> {
    if (this.keeps) return this.build(densities, 1);
    const afresh = this.builds++ % REBUILD_EVERY === 0 || this.last?.densities.length !== densities.length;
    const last = afresh ? undefined : this.last;
    const changes = densities.map((density, spin) => (last ? density.sub(last.densities[spin]) : density));
    const parts = (await this.build(changes, 1)).map((part, spin) => (last ? part.add(last.parts[spin]) : part));
    this.last = { densities, parts };
    return parts;
  }

  /** The same to about eight digits, for changes of the densities. J is multiplied by `coulomb`. */
  async response(changes: DenseMatrix[], coulomb: number): Promise<DenseMatrix[]> {
    const largest = Math.max(...changes.map((change) => change.norm("max")));
    const scale = RESPONSE_SCALE / (largest || 1);
    const scaled = changes.map((change) => change.scale(scale));
    return (await this.build(scaled, coulomb)).map((part) => part.scale(1 / scale));
  }

  /** The electrons' part of the gradient, from the densities and the energy-weighted density. */
  async gradient(densities: DenseMatrix[], weighted: DenseMatrix): Promise<Float64Array> {
    const spins = densities.map(({ data }) => data);
    return (await this.balancer.run(gradientFrame, this.states, spins, weighted.data)).result;
  }
}
