/** The integrals of one calculation, spread over the places, as the SCF sees them. */
import { at, type PlaceGroup, PlaceLocal } from "apgas";
import { GlobalLoadBalancer } from "apgas/glb";
import type { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { OneElectron } from "./integrals/one-electron.js";
import { openPlaceState } from "./open.js";
import { matricesIn } from "./orbitals.js";
import type { PlaceStates, Plan } from "./place-state.js";
import type { Job } from "./tasks.js";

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
const prepare = (states: PlaceStates) => states.get().prepare(states.group.team);
const frameOf = (states: PlaceStates, job: Job) => states.get().frameOf(job);
const runShares = async (states: PlaceStates, job: Job) => states.group.team.reduce(await states.get().run(job), "sum");
const release = (states: PlaceStates) => states.get().release();

export class FockBuilder {
  /** Whether all integrals are kept in memory. */
  readonly keeps: boolean;
  private readonly balancer: GlobalLoadBalancer;
  private last: { densities: DenseMatrix[]; parts: DenseMatrix[] } | undefined;
  private builds = 0;

  private constructor(
    readonly states: PlaceStates,
    private readonly plan: Plan,
    private readonly size: number,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.keeps = plan.keptRows === plan.rows;
    this.balancer = new GlobalLoadBalancer({ group: states.group, signal });
  }

  /** `budget` is in bytes, for all places together. */
  static async make(system: System, budget: number, group: PlaceGroup, signal?: AbortSignal): Promise<FockBuilder> {
    const states = await PlaceLocal.make(openPlaceState, { group, args: [system, budget] });
    const [plan] = await group.atEach(prepare, states);
    return new FockBuilder(states, plan, system.size, signal);
  }

  /** Places of one thread each have their tasks balanced. Workers have fixed shares, and so have stored rows. */
  private async run(job: Job): Promise<Float64Array> {
    const { states } = this;
    this.signal?.throwIfAborted();
    if (this.plan.usesWorkers || (job.kind === "fock" && this.keeps))
      return (await states.group.atEach(runShares, states, job))[0] as Float64Array;
    return (await this.balancer.run(frameOf, states, job)).result;
  }

  /** Frees the integrals at every place. */
  async dispose(): Promise<void> {
    // A place that has died has nothing left to free.
    await Promise.allSettled(this.states.group.ids.map((id) => at(id, release, this.states)));
    await this.states.dispose();
  }

  /** Computes all that is computed once. */
  async setUp(): Promise<FixedMatrices> {
    const result = await this.run({ kind: "setUp", keptRows: this.plan.keptRows });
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
    const cells = densities.map(({ data }) => data);
    return matricesIn(
      await this.run({ kind: "fock", keptRows: this.plan.keptRows, densities: cells, coulomb }),
      this.size,
    );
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
    return await this.run({ kind: "gradient", spins, weighted: weighted.data });
  }
}
