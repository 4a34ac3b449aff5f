/** What each place does for the load balancer. A task is one shell pair's row of integrals, or one atom's guess. */
import type { PlaceLocal } from "apgas";
import { ListBag, type TaskContext, TaskFrame } from "apgas/glb";
import { DenseMatrix } from "apgas/gml";
import type { System } from "./basis/shells.js";
import { addAtomicGuess } from "./guess.js";
import { GradientSums } from "./integrals/derivatives.js";
import { Engine } from "./integrals/engine.js";
import { addOneElectron, OneElectron } from "./integrals/one-electron.js";
import { FockSums, fitsIn, RowStore } from "./integrals/repulsion.js";

export type Stores = PlaceLocal<RowStore>;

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

/** Beyond the budget's worth of integrals no place needs room, and all of them take less than 32 n⁴ bytes. */
export const makeStore = (system: System, budget: number): RowStore =>
  new RowStore(new Engine(system, Math.min(budget, 32 * system.size ** 4)));

export const integralsFit = (stores: Stores, budget: number): boolean => fitsIn(stores.get().engine, budget);

/** Gives the one-electron matrices and then the guess. With `keeps`, each place also stores the rows that it ran. */
export function setUpFrame(stores: Stores, keeps: boolean): TaskFrame<Float64Array> {
  const store = stores.get();
  const { engine } = store;
  const { bras, system } = engine;
  const n = system.size;
  const elements = [...new Set(system.nuclei.map(({ charge }) => charge))];
  const result = new Float64Array((OneElectron.Count + 1) * n * n);
  const guess = new DenseMatrix(n, n, result.subarray(OneElectron.Count * n * n));
  const run = (task: number): void => {
    if (task >= bras.length) addAtomicGuess(system, elements[task - bras.length], guess);
    else {
      addOneElectron(engine, bras[task], result);
      if (keeps) store.add(bras[task]);
    }
  };
  return new SumFrame(bras.length + elements.length, run, () => result);
}

/** Digests the rows where they are stored. The first place gets the sum. */
export const sumStored = (stores: Stores, densities: Float64Array[]): Promise<Float64Array | undefined> =>
  stores.group.team.reduce(stores.get().apply(densities), "sum");

export function directFrame(stores: Stores, densities: Float64Array[]): TaskFrame<Float64Array> {
  const { engine } = stores.get();
  const sums = new FockSums(engine, densities);
  return new SumFrame(
    engine.bras.length,
    (task) => sums.addDirect(engine.bras[task]),
    () => sums.result(),
  );
}

export function gradientFrame(stores: Stores, spins: Float64Array[], weighted: Float64Array): TaskFrame<Float64Array> {
  const { engine } = stores.get();
  const sums = new GradientSums(engine, spins, weighted);
  return new SumFrame(
    engine.bras.length,
    (task) => sums.add(engine.bras[task]),
    () => sums.gradient,
  );
}
