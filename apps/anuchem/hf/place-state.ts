/** One place's part in a calculation. */
import type { PlaceLocal, Team } from "apgas";
import { ListBag, type TaskContext, TaskFrame } from "apgas/glb";
import { foreach, sharedArray, WorkerLocal, workerCount } from "apgas/workers";
import type { System } from "./basis/shells.js";
import type { Engine } from "./integrals/engine.js";
import { computePairs } from "./integrals/pairs.js";
import { Integrals, type Job, resultLength, type Tasks } from "./tasks.js";
import { runShare, type WorkerStates } from "./worker.js";

export type PlaceStates = PlaceLocal<PlaceState>;

/** What all places agree on. */
export interface Plan {
  /** How many rows of integrals there are, and how many of them are stored. */
  readonly rows: number;
  readonly keptRows: number;
  readonly usesWorkers: boolean;
}

/** A thread is worth starting for this many products of a primitive pair's coefficients with another's. */
const LEAST_WORK = 5e8;

function addInto(sum: Float64Array, part: Float64Array): Float64Array {
  for (let i = 0; i < sum.length; i++) sum[i] += part[i];
  return sum;
}

/** Tasks as the load balancer takes them. */
class SumFrame extends TaskFrame<Float64Array> {
  private readonly bag = new ListBag<number>();

  constructor(private readonly tasks: Tasks) {
    super();
  }

  /** Tasks are dealt in turn, so that places get like shares of every class to digest. The last, and largest, run first. */
  override initTask({ rank, size }: TaskContext): void {
    for (let task = rank; task < this.tasks.count; task += size) this.bag.push(task);
  }

  getTaskBag(): ListBag<number> {
    return this.bag;
  }

  getResult(): Float64Array {
    return this.tasks.result();
  }

  getReducer(): typeof addInto {
    return addInto;
  }

  runAtMostNTasks(n: number): boolean {
    for (let i = 0; i < n && this.bag.size > 0; i++) this.tasks.run(this.bag.pop() as number);
    return this.bag.size > 0;
  }
}

export class PlaceState {
  private integrals!: Integrals;
  private pairs: Float64Array[] = [];
  /** This place's workers, the first one's number among those of all places, and how many those are. */
  private share = { workers: 1, first: 0, threads: 1 };
  private workerStates: WorkerStates | undefined;
  private results: Float64Array[] = [];

  /** `budget` is in bytes, for all places together. */
  constructor(
    private readonly system: System,
    private readonly budget: number,
  ) {}

  get engine(): Engine {
    return this.integrals.engine;
  }

  /** Collective. Each place computes a part of the shell pairs, and gets the others. */
  async prepare(team: Team): Promise<Plan> {
    const { system } = this;
    this.pairs = await team.allgather(computePairs(system, team.rank, team.size));
    this.integrals = new Integrals(system, this.budget, this.pairs);
    const { bras, keptRows } = this.engine;
    const work = this.pairs.reduce((sum, part) => sum + part.length, 0) ** 2 / 2;
    const workers = Math.max(1, Math.min(workerCount(), Math.floor(work / LEAST_WORK / team.size)));
    // Hosts may differ in their workers, and in the width of their vectors, which changes what fits.
    const all = await team.allgather({ workers, keptRows });
    const before = (rank: number): number => all.slice(0, rank).reduce((sum, place) => sum + place.workers, 0);
    this.share = { workers, first: before(team.rank), threads: before(team.size) };
    return {
      rows: bras.length,
      keptRows: Math.min(...all.map((place) => place.keptRows)),
      usesWorkers: this.share.threads > team.size,
    };
  }

  /** For the load balancer. */
  frameOf(job: Job): TaskFrame<Float64Array> {
    return new SumFrame(this.integrals.tasksOf(job));
  }

  /** This place's fixed share of a job, on its workers. */
  async run(job: Job): Promise<Float64Array> {
    const { system, share } = this;
    const { workers, first, threads } = share;
    if (!this.workerStates) {
      this.workerStates = new WorkerLocal(() => ({}));
      this.workerStates.get().integrals = this.integrals;
    }
    const length = resultLength(system, job);
    if (this.results[0]?.length !== length)
      this.results = Array.from({ length: workers }, () => sharedArray(Float64Array, length));
    const { results, workerStates } = this;
    const inputs: Parameters<typeof runShare>[2]["inputs"] =
      job.kind === "setUp" ? [system, this.budget, this.pairs] : undefined;
    const assignment = { job, first, threads, results, inputs };
    if (workers === 1) runShare(0, workerStates, assignment);
    else await foreach(workerCount(), runShare, { args: [workerStates, assignment], schedule: "block" });
    return results.reduce(addInto, new Float64Array(length));
  }

  /** Frees the workers' integrals. */
  async release(): Promise<void> {
    if (this.share.workers > 1) await this.workerStates?.reset();
    else if (this.workerStates) this.workerStates.get().integrals = undefined;
  }
}
