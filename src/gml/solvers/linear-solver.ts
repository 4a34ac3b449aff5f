/**
 * What the iterative methods for A x = b share. Each updates an estimate of its residual as it goes, and rounding lets
 * that drift from the truth. So only b - A x itself may end a run. Where it does not, the method starts afresh from it.
 */
import type { Communicator } from "../../distributed/index.js";
import { checkIterationOptions, constants, type IterationOptions } from "../algorithms/iteration.js";
import { copyIfLocal, type PlacedOptions, type VectorSource } from "../algorithms/rows.js";
import type { DistVector, GlobalOperand } from "../distributed/index.js";
import { checkChoice } from "../local/checks.js";
import type { Vector } from "../local/index.js";
import { powerOfTwo } from "../local/linalg/inputs.js";
import { type Operator, type OperatorFunction, type OperatorSource, type Sides, userMap } from "./operator.js";
import { type Changes, cellsOf, columnLayout, OperatorIteration } from "./operator-iteration.js";
import {
  PRECONDITIONERS,
  type PreconditionerName,
  preconditionerFor,
  type Requirement,
} from "./preconditioners/index.js";
import { type Problem, problemOf, vectorFor, zerosFor } from "./problem.js";
import { addTo, lengthOf, scaleBy } from "./segments.js";

/** The tolerance, by default 1e-10, applies to |b - A x| / |b|. By default there are at most 10 steps for each row. */
export interface SolverOptions<V = Vector> extends IterationOptions, PlacedOptions {
  /** The first x. By default it is zero. */
  readonly initial?: VectorSource;
  /** A name, or a function that gives an approximation to A⁻¹ r. */
  readonly preconditioner?: PreconditionerName | OperatorFunction<V>;
}

/** A system A x = b at its places. */
export interface System extends Problem {
  readonly b: DistVector;
  readonly x: DistVector;
  readonly rest: DistVector;
  readonly norm: number;
  readonly preconditioner: PreconditionerName | "function";
}

export interface SolverWorkspace {
  readonly a: Operator;
  /** Gives M⁻¹ r: in `z`, or with no preconditioner as `r` itself. */
  readonly precondition: (comm: Communicator, r: Float64Array, z: Float64Array) => Promise<Float64Array>;
  /** Arrays, by default as long as x's segment, whose values do not outlast a step. */
  readonly spare: (index: number, length?: number) => Float64Array;
}

interface Method {
  readonly name: string;
  /** Its own options. */
  readonly more?: readonly string[];
  /** The preconditioner of a matrix, if the options name none. */
  readonly usual?: PreconditionerName;
  readonly isLeastSquares?: boolean;
  readonly alwaysSpreads?: boolean;
}

/** Checks the arguments of a method, and copies them to its places. Collective. */
export async function systemOf<V>(
  method: Method,
  source: OperatorSource<V>,
  values: VectorSource,
  options: SolverOptions<V>,
): Promise<System> {
  const { name, more = [], usual = "none", isLeastSquares, alwaysSpreads } = method;
  checkIterationOptions(name, options, ["initial", "group", "preconditioner", ...more]);
  const hasUserPreconditioner = typeof options.preconditioner === "function";
  const named = hasUserPreconditioner ? undefined : (options.preconditioner as PreconditionerName | undefined);
  const choices = isLeastSquares ? PRECONDITIONERS.slice(0, 2) : PRECONDITIONERS;
  checkChoice(
    `The preconditioner of ${name.replace("The", "the")}, unless it is a function,`,
    named ?? "none",
    choices,
  );
  const like = copyIfLocal(values);
  const initial = copyIfLocal(options.initial);
  const problem = await problemOf(name, source, {
    group: options.group,
    like,
    hasUserPreconditioner,
    needsTranspose: isLeastSquares,
    alwaysSpreads,
  });
  if (!isLeastSquares && problem.rows !== problem.cols)
    throw new RangeError(`${name} needs a square matrix, but this is ${problem.rows}x${problem.cols}. Use lsqr`);
  if (!problem.matrix && (named ?? "none") !== "none")
    throw new TypeError(
      `The preconditioner "${named}" needs a matrix's entries. With a function as the operator, give a function`,
    );
  const b = await vectorFor(problem, like, problem.rows, "b");
  const norm = await b.norm();
  const given = initial && (await vectorFor(problem, initial, problem.cols, "`initial`"));
  const x = given && norm > 0 ? given : await zerosFor(problem, problem.cols);
  const preconditioner = hasUserPreconditioner ? "function" : (named ?? (problem.matrix ? usual : "none"));
  return { ...problem, b, x, norm, preconditioner, rest: await zerosFor(problem) };
}

/** The state of an iterative method for A x = b. */
export abstract class LinearSolver extends OperatorIteration<SolverWorkspace> {
  /** The solution so far. */
  x: DistVector;
  /** @internal */
  b: DistVector;
  /** @internal (b - A x) / `unit`, which keeps its square within the range of a double. */
  rest: DistVector;
  /** @internal The length of b. */
  readonly norm: number;
  /** @internal */
  readonly preconditioner: System["preconditioner"];
  /** @internal Whether `rest` is the true residual, from which the next step starts afresh. */
  isFresh = true;

  /** @internal */
  protected constructor(system: System, options: IterationOptions, maxIterations = Math.max(100, 10 * system.rows)) {
    super(system, options, maxIterations);
    this.x = system.x;
    this.b = system.b;
    this.rest = system.rest;
    this.norm = system.norm;
    this.preconditioner = system.preconditioner;
  }

  /** @internal What the method needs of its preconditioner. */
  protected abstract get requirement(): Requirement;
  /** @internal Throws if the method cannot take the operator. Collective. */
  protected abstract check(comm: Communicator, a: Operator): Promise<void>;

  get [constants](): readonly string[] {
    return ["a", "b"];
  }

  /** @internal */
  protected get anchor(): GlobalOperand {
    return this.b;
  }

  /** @internal */
  protected get sides(): Sides {
    return { rows: columnLayout(this.b), cols: columnLayout(this.x) };
  }

  /** @internal A power of two near the length of b. */
  protected get unit(): number {
    return powerOfTwo(this.norm);
  }

  /** @internal */
  protected async makeWorkspace(
    comm: Communicator,
    a: Operator,
    own?: OperatorFunction<unknown>,
  ): Promise<SolverWorkspace> {
    if (this.iterations === 0) await this.check(comm, a);
    const { preconditioner: name, sides } = this;
    if (name === "function" && !own)
      throw new Error(`${this.method} cannot go on here: a state leaves its functions behind when it travels`);
    const map = own
      ? userMap("The preconditioner", own, { rows: sides.cols, cols: sides.cols }, this.isLocal)
      : await preconditionerFor(comm, name as PreconditionerName, a, this.requirement);
    const usual = cellsOf(this.x).length;
    const arrays: Float64Array[] = [];
    return {
      a,
      async precondition(comm, r, z) {
        if (!map) return r;
        await map(comm, r, z);
        return z;
      },
      spare(index, length = usual) {
        arrays[index] ??= new Float64Array(length);
        return arrays[index];
      },
    };
  }

  /** @internal */
  protected prepare(comm: Communicator, workspace: SolverWorkspace): Promise<Changes> {
    return this.restart(comm, workspace);
  }

  /** @internal Sets `rest` from x itself, and gives its length. Collective. */
  protected async recompute(comm: Communicator, a: Operator): Promise<number> {
    const rest = cellsOf(this.rest);
    await a.multiply(comm, cellsOf(this.x), rest);
    addTo(rest, -1, cellsOf(this.b));
    scaleBy(rest, -1 / this.unit);
    return lengthOf(comm, rest);
  }

  /** @internal The residual that a length of `rest` stands for. */
  protected relative(length: number): number {
    return length === 0 ? 0 : length / (this.norm / this.unit);
  }

  /** @internal Takes the true residual, from which the next step starts afresh. Collective. */
  protected async restart(comm: Communicator, { a }: SolverWorkspace): Promise<Changes> {
    return { ...this.judged(this.relative(await this.recompute(comm, a))), isFresh: true };
  }

  /** @internal Whether an estimate of the residual calls for the true one. */
  protected isDue(estimate: number): boolean {
    return estimate <= Math.max(this.tolerance, Number.EPSILON) || this.isLastStep;
  }
}
