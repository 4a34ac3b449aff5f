/**
 * What the iterative solvers and eigensolvers add to `Iteration`: an operator, users' functions, and work space.
 *
 * What a place derives from the state, such as a preconditioner, is its "workspace". That is no part of the state, so
 * a checkpoint leaves it out, and the first step on new places makes it again.
 */
import { setImmediate } from "node:timers/promises";
import { shareModule } from "../../codec/index.js";
import { type Communicator, collective, distStorage, isInside, soloCommunicator } from "../../distributed/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { session } from "../../runtime/internal.js";
import { advance, Iteration, type IterationOptions, type RunOptions } from "../algorithms/iteration.js";
import { bandOf } from "../algorithms/rows.js";
import { type GlobalMatrix, GlobalOperand } from "../distributed/index.js";
import { BlockLayout } from "../distributed/storage/layout.js";
import { LinearAlgebraError } from "../local/checks.js";
import {
  matrixOperator,
  type Operator,
  type OperatorFunction,
  type Sides,
  type UserOperator,
  userOperator,
} from "./operator.js";
import type { Problem } from "./problem.js";

/** The fields that a step has changed, but for the distributed ones, which it changes in place. */
export type Changes = { readonly residual: number } & Record<string, unknown>;

/** Users' functions are code, which a checkpoint does not hold, so they are kept beside a state and not in it. */
interface Functions {
  readonly operator?: UserOperator;
  readonly preconditioner?: OperatorFunction<unknown>;
}
const functionsOf = new WeakMap<object, Functions>();

/** By the array that holds a place's blocks of a state's anchor. */
const workspaces = new WeakMap<object, { readonly matrixKey?: string; readonly workspace: unknown }>();

/** A method gives up after so many looks at the true residual have found it no smaller, by this share. */
export const MOST_STALLS = 10;
const LEAST_GAIN = 1e-3;
/** Where nobody watches single steps, one collective call takes as many as fit in about this time. */
const BATCH_MS = 100;

/** One place's share of `count` steps. A count of 0 asks for what comes before the first step. */
const takeSteps = (
  comm: Communicator,
  state: OperatorIteration<unknown>,
  count: number,
  operator?: UserOperator,
  preconditioner?: OperatorFunction<unknown>,
) => state.takeSteps(comm, count, { operator, preconditioner });
shareModule(import.meta.url, { takeSteps });

/** This place's part of a vector, or of a matrix in bands of rows. */
export const cellsOf = (field: GlobalOperand): Float64Array => field[distStorage].data;

/** The layout of one column of a field. */
export const columnLayout = ({ rows, group, grid }: GlobalOperand): BlockLayout =>
  BlockLayout.bands({ rows, cols: 1 }, group, grid.rowSizes);

/** The state of a method that knows its matrix by products with it. */
export abstract class OperatorIteration<Workspace> extends Iteration {
  /** @internal Absent if the operator is a function. */
  a: GlobalMatrix | undefined;
  /** @internal What errors call the method. */
  readonly method: string;
  /** @internal Whether users' functions run at the caller, on local vectors. */
  readonly isLocal: boolean;
  /** @internal The least true residual so far. */
  least = Infinity;
  /** @internal How many looks at the true residual have failed to lower it. */
  stalls = 0;

  /** @internal */
  protected constructor(
    problem: Problem,
    options: IterationOptions & { preconditioner?: unknown },
    maxIterations: number,
  ) {
    // A checkpoint on disk must match the options, and so an operator's functions go among them.
    const { mult = problem.operator, transMult } = Object(problem.operator);
    super({ ...options, mult, transMult } as IterationOptions, 1e-10, maxIterations);
    this.a = problem.matrix;
    this.method = problem.name;
    this.isLocal = problem.isLocal;
    const { preconditioner } = options;
    functionsOf.set(this, {
      operator: problem.operator,
      preconditioner: typeof preconditioner === "function" ? (preconditioner as OperatorFunction<unknown>) : undefined,
    });
  }

  /** @internal A field in bands of rows that only this state has. */
  protected abstract get anchor(): GlobalOperand;
  /** @internal */
  protected abstract get sides(): Sides;
  /** @internal Collective. */
  protected abstract makeWorkspace(
    comm: Communicator,
    operator: Operator,
    preconditioner?: OperatorFunction<unknown>,
  ): Promise<Workspace>;
  /** @internal What comes before the first step. Collective. */
  protected abstract prepare(comm: Communicator, workspace: Workspace): Promise<Changes>;
  /** @internal One step. Collective. */
  protected abstract iterate(comm: Communicator, workspace: Workspace): Promise<Changes>;

  get group(): PlaceGroup {
    return this.anchor.group;
  }

  /** Whether it has converged, has taken `maxIterations` steps, or has found that its true residual no longer falls. */
  override get isFinished(): boolean {
    return super.isFinished || this.stalls >= MOST_STALLS;
  }

  /** @internal Whether the step that is being taken is the last that `maxIterations` allows. */
  protected get isLastStep(): boolean {
    return this.iterations + 1 >= this.maxIterations;
  }

  /** @internal The changes for a true residual that has just been computed. */
  protected judged(residual: number): Changes {
    const isLower = residual < (1 - LEAST_GAIN) * this.least;
    return { residual, least: isLower ? residual : this.least, stalls: isLower ? 0 : this.stalls + 1 };
  }

  private async workspace(comm: Communicator): Promise<Workspace> {
    const { anchor, a, sides } = this;
    const { blocks } = anchor[distStorage];
    const matrixKey = a?.[distStorage].key;
    const kept = workspaces.get(blocks);
    if (kept && kept.matrixKey === matrixKey) return kept.workspace as Workspace;
    const fields = Object.values(this).filter(
      (field) => field instanceof GlobalOperand && field !== a && field.rows === anchor.rows,
    );
    bandOf(anchor as GlobalMatrix, ...fields);
    const { operator, preconditioner } = functionsOf.get(this) ?? {};
    if (!a && !operator)
      throw new Error(`${this.method} cannot go on here: a state leaves its functions behind when it travels`);
    const products = a
      ? await matrixOperator(comm, a[distStorage], sides)
      : userOperator(operator as UserOperator, sides, this.isLocal);
    const workspace = await this.makeWorkspace(comm, products, preconditioner);
    workspaces.set(blocks, { matrixKey, workspace });
    return workspace;
  }

  async [advance](comm: Communicator): Promise<{ residual: number }> {
    return this.iterate(comm, await this.workspace(comm));
  }

  /** @internal */
  async takeSteps(comm: Communicator, count: number, functions: Functions): Promise<object> {
    functionsOf.set(this, functions);
    const all = {};
    let left = count;
    do {
      const changes = count > 0 ? await this[advance](comm) : await this.prepare(comm, await this.workspace(comm));
      if (Number.isNaN(changes.residual))
        throw new LinearAlgebraError(
          "non-finite",
          `${this.method} met a NaN, or went past the range of a double. Scale the input`,
        );
      Object.assign(all, changes, { iterations: this.iterations + Math.min(count, 1) });
      Object.assign(this, all);
    } while (--left > 0 && !this.isFinished);
    if (this.isFinished) workspaces.delete(this.anchor[distStorage].blocks);
    return all;
  }

  /** @internal A count of 0 prepares the first step. */
  protected async advanceBy(count: number): Promise<this> {
    const functions = functionsOf.get(this) ?? {};
    // A local problem's functions are called themselves, not copies of them, so they may change what they capture.
    const changes = this.isLocal
      ? await this.takeSteps(soloCommunicator(), count, functions)
      : await collective(
          `a step of ${this.constructor.name}(state, count, [operator], [preconditioner])`,
          takeSteps,
          [this, count, functions.operator, functions.preconditioner],
          this.group,
        );
    return Object.assign(this, changes);
  }

  /** @internal */
  protected override async takeStep(): Promise<void> {
    await this.advanceBy(1);
  }

  override async run(options: RunOptions = {}): Promise<this> {
    const isUnwatched = Object.values(options ?? [0]).every((option) => option === undefined);
    // Inside atEach a step makes no round trip, and the places' clocks would not agree on a count.
    if (isUnwatched && !session().resilient && !isInside(this.group))
      for (let count = 1; !this.isFinished; ) {
        const from = performance.now();
        await this.advanceBy(count);
        count = Math.max(1, Math.min(4 * count, Math.floor((count * BATCH_MS) / (performance.now() - from))));
        await setImmediate();
      }
    return super.run(options);
  }
}
