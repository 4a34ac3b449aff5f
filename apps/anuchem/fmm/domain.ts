/**
 * One thread's part in an evaluation: a stretch of the Morton order, with a tree of its own. Its methods are the steps
 * between which threads exchange something, in order. Each takes and gives lists with an item for every domain.
 */
import type { WorkerLocal } from "apgas/workers";
import { probe } from "../coulomb/pairs.js";
import { type Audit, auditOf, type Sample, sampleOf } from "./audit.js";
import { Border } from "./essential.js";
import { Expansions } from "./expansions.js";
import { LocalTree } from "./local-tree.js";
import { OctantSorter } from "./octants.js";
import type { Share } from "./partition.js";
import type { FmmParameters } from "./traversal.js";
import { buildTree, type Tree } from "./tree.js";

const NOTHING = new Float64Array(0);

export class Domain {
  private readonly sorter: OctantSorter;
  private readonly own: LocalTree;
  private borders: (Border | undefined)[] = [];
  private fields: Float64Array = NOTHING;
  private sample: Sample = [];

  /** It sorts the share's atoms in place. `rank` is its number among all domains. */
  constructor(
    { atoms, root }: Share,
    private readonly rank: number,
    private readonly parameters: FmmParameters,
    expansions: Expansions,
  ) {
    expansions.reset();
    this.sorter = new OctantSorter(atoms);
    this.own = new LocalTree(buildTree(this.sorter, root, parameters.leafSize), atoms, expansions);
    this.own.upward();
  }

  get tree(): Tree {
    return this.own.tree;
  }

  /** Gives what each of the others needs. */
  messages(trees: readonly Tree[]): Float64Array[] {
    const { own, rank, parameters } = this;
    this.borders = trees.map((tree, other) =>
      other === rank ? undefined : new Border(own, tree, rank < other, parameters),
    );
    return this.borders.map((border) => border?.message() ?? NOTHING);
  }

  interact(): void {
    this.own.interact(this.parameters);
  }

  /** Finishes the fields, and gives the atoms at which to check them. */
  absorb(messages: readonly Float64Array[]): Float64Array {
    const { own } = this;
    for (const [other, border] of this.borders.entries()) border?.absorb(messages[other]);
    this.fields = own.downward();
    this.sample = sampleOf(own, messages.length);
    return Float64Array.from(this.sample.flatMap(([i]) => [...own.atoms.subarray(4 * i, 4 * i + 4)]));
  }

  /** The exact fields of this domain's atoms at each domain's sample. */
  probe(samples: readonly Float64Array[]): Float64Array[] {
    const { expansions, firstRun, lastRun } = this.own;
    return samples.map((targets) => probe(expansions.runs, targets, firstRun, lastRun));
  }

  /** Writes the potential and field of each atom, in the order of the share, and gives their errors. */
  finish(exact: readonly Float64Array[], into: Float64Array): Audit {
    const { fields, sorter } = this;
    const audit = auditOf(this.own.atoms, fields, this.sample, exact);
    const { origins } = sorter;
    for (let k = 0; k < origins.length; k++)
      for (let c = 0, at = 4 * origins[k]; c < 4; c++) into[at + c] = fields[4 * k + c];
    return audit;
  }
}

/** What a thread keeps from one step, and one evaluation, to the next. */
export interface ThreadState {
  expansions?: Expansions;
  domain?: Domain;
}

type Steps = Pick<Domain, "messages" | "interact" | "absorb" | "probe" | "finish"> & {
  start(share: Share, rank: number, parameters: FmmParameters): Tree;
};
export type StepName = keyof Steps;
export type StepArgs<Name extends StepName> = Parameters<Steps[Name]>;
export type StepResult<Name extends StepName> = ReturnType<Steps[Name]>;

export function takeStep<Name extends StepName>(
  state: ThreadState,
  name: Name,
  args: StepArgs<Name>,
): StepResult<Name> {
  if (name === "start") {
    const [share, rank, parameters] = args as StepArgs<"start">;
    if (state.expansions?.order !== parameters.order) state.expansions = new Expansions(parameters.order);
    state.domain = new Domain(share, rank, parameters, state.expansions);
    return state.domain.tree as StepResult<Name>;
  }
  const { domain } = state;
  if (!domain) throw new Error("A worker has ended, and its part of the atoms is lost. Evaluate the system again");
  if (name === "finish") state.domain = undefined;
  return Reflect.apply(domain[name as Exclude<StepName, "start">], domain, args);
}

/** The body of a `foreach` over a place's workers. It is exported so that they import it. */
export function stepOnWorker<Name extends StepName>(
  worker: number,
  states: WorkerLocal<ThreadState>,
  name: Name,
  args: readonly StepArgs<Name>[],
): [worker: number, result: StepResult<Name>][] {
  return worker < args.length ? [[worker, takeStep(states.get(), name, args[worker])]] : [];
}
