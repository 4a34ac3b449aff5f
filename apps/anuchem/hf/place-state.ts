/** One place's part in a calculation. A task for the load balancer is a pair's row of integrals, or an atom's guess. */
import type { PlaceLocal } from "apgas";
import { ListBag, type TaskContext, TaskFrame } from "apgas/glb";
import { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { addAtomicGuess } from "./guess.js";
import { GradientSums } from "./integrals/derivatives.js";
import { Engine } from "./integrals/engine.js";
import { addOneElectron, OneElectron } from "./integrals/one-electron.js";
import { FockSums, RowStore } from "./integrals/repulsion.js";

export type PlaceStates = PlaceLocal<PlaceState>;

function addInto(sum: Float64Array, part: Float64Array): Float64Array {
  for (let i = 0; i < sum.length; i++) sum[i] += part[i];
  return sum;
}

/** Numbered tasks whose results add up to one array. */
class SumFrame extends TaskFrame<Float64Array> {
  private readonly bag = new ListBag<number>();

  constructor(
    private readonly count: number,
    private readonly runTask: (task: number) => void,
    readonly getResult: () => Float64Array,
  ) {
    super();
  }

  /** Tasks are dealt in turn, so that places get like shares of every class to digest. The last, and largest, run first. */
  override initTask({ rank, size }: TaskContext): void {
    for (let task = rank; task < this.count; task += size) this.bag.push(task);
  }

  getTaskBag(): ListBag<number> {
    return this.bag;
  }

  getReducer(): typeof addInto {
    return addInto;
  }

  runAtMostNTasks(n: number): boolean {
    for (let i = 0; i < n && this.bag.size > 0; i++) this.runTask(this.bag.pop() as number);
    return this.bag.size > 0;
  }
}

export class PlaceState {
  readonly engine: Engine;
  private readonly store: RowStore;

  /** `budget` is in bytes, for all places together. */
  constructor(system: System, budget: number) {
    this.engine = new Engine(system, budget);
    this.store = new RowStore(this.engine);
  }

  /** Gives the one-electron matrices and then the guess. If they fit, each place also stores the rows that it ran. */
  setUpFrame(): TaskFrame<Float64Array> {
    const { engine, store } = this;
    const { bras, system } = engine;
    const n = system.size;
    const elements = [...new Set(system.nuclei.map(({ charge }) => charge))];
    const result = new Float64Array((OneElectron.Count + 1) * n * n);
    const guess = new DenseMatrix(n, n, result.subarray(OneElectron.Count * n * n));
    const run = (task: number): void => {
      if (task >= bras.length) addAtomicGuess(system, elements[task - bras.length], guess);
      else {
        addOneElectron(engine, bras[task], result);
        if (engine.fits) store.add(bras[task]);
      }
    };
    return new SumFrame(bras.length + elements.length, run, () => result);
  }

  /** Digests the rows that are stored here. */
  digest(densities: Float64Array[], coulomb: number): Float64Array {
    return this.store.apply(densities, coulomb);
  }

  directFrame(densities: Float64Array[], coulomb: number): TaskFrame<Float64Array> {
    const { bras } = this.engine;
    const sums = new FockSums(this.engine, densities);
    return new SumFrame(
      bras.length,
      (task) => sums.addDirect(bras[task]),
      () => sums.result(coulomb),
    );
  }

  gradientFrame(spins: Float64Array[], weighted: Float64Array): TaskFrame<Float64Array> {
    const { bras } = this.engine;
    const sums = new GradientSums(this.engine, spins, weighted);
    return new SumFrame(
      bras.length,
      (task) => sums.add(bras[task]),
      () => sums.gradient,
    );
  }
}
