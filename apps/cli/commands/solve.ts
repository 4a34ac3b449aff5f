/** `apgas solve`. */
import type { Matrix, PreconditionerName, RunOptions, Vector } from "apgas/gml";
import type { Command } from "commander";
import { places } from "../../../src/runtime/index.js";
import {
  addCheckpointFlags,
  type CheckpointFlags,
  type CommonFlags,
  checkpointOptions,
  compute,
  resumedNote,
  subcommand,
  takeFlags,
} from "../common.js";
import { addTextFlags, type EdgeListFlags, edgeListOptions, integer, oneOf, real, UsageError } from "../input.js";
import { checkOutput } from "../outputs.js";
import { resolveSample } from "../samples.js";

type Gml = typeof import("apgas/gml");

const METHODS = ["auto", "direct", "cg", "minres", "gmres", "bicgstab", "lsqr"] as const;
const PRECONDITIONERS = ["none", "jacobi", "ilu", "amg"] as const;
const ENDINGS = [".mtx", ".npy", ".npz", ".csv", ".tsv"];

interface Flags extends CommonFlags, CheckpointFlags, EdgeListFlags {
  readonly array?: string;
  readonly rhs?: string;
  readonly out?: string;
  readonly method: (typeof METHODS)[number];
  readonly preconditioner?: PreconditionerName;
  readonly tolerance: number;
  readonly maxIterations?: number;
  readonly restart?: number;
}

interface Choice {
  readonly method: Exclude<Flags["method"], "auto">;
  readonly preconditioner?: PreconditionerName;
  /** The steps after which the next choice is tried. */
  readonly patience?: number;
}

interface Outcome extends Choice {
  readonly x: Vector;
  readonly converged: boolean;
  readonly iterations: number;
  readonly resumed: boolean;
}

/** Up to this many rows, sparse factors are quick whatever the problem. Beyond, multigrid gets the first try. */
const MOST_FOR_DIRECT = 50_000;
const MULTIGRID_PATIENCE = 100;
/** A sparse matrix that is not square is made dense for least squares up to this many cells. */
const MOST_FOR_QR = 2 ** 22;
/** A dense matrix of this order is worth spreading over the places. */
const LEAST_SPREAD = 1500;
const SHOWN = 6;

/** The methods to try, in turn. */
function choicesFor(a: Matrix, flags: Flags): Choice[] {
  const { method, preconditioner } = flags;
  if (method !== "auto")
    return [
      {
        method,
        preconditioner: method === "direct" ? undefined : (preconditioner ?? (method === "cg" ? "jacobi" : "none")),
      },
    ];
  const mustIterate = [preconditioner, flags.maxIterations, flags.restart, flags.checkpoint].some(
    (flag) => flag !== undefined,
  );
  const direct: Choice[] = mustIterate ? [] : [{ method: "direct" }];
  if (a.rows !== a.cols)
    return [
      ...(!a.isSparse || a.rows * a.cols <= MOST_FOR_QR ? direct : []),
      { method: "lsqr", preconditioner: preconditioner ?? "none" },
    ];
  const isSymmetric = flags.restart === undefined && a.equals(a.transpose(), 1e-14 * a.norm("max"));
  const other: Choice = isSymmetric
    ? { method: "minres", preconditioner: preconditioner ?? "jacobi" }
    : { method: "gmres", preconditioner: preconditioner ?? "ilu" };
  if (!isSymmetric || !(a.diagonal().min() > 0)) return [...direct, other];
  const cg: Choice = { method: "cg", preconditioner: preconditioner ?? "amg" };
  // One folder of checkpoints serves one method.
  if (flags.checkpoint !== undefined) return [cg];
  const isLarge = a.isSparse && a.rows > MOST_FOR_DIRECT && !mustIterate;
  return [...(isLarge ? [{ ...cg, patience: MULTIGRID_PATIENCE }] : []), ...direct, cg, other];
}

async function attempt(
  gml: Gml,
  a: Matrix,
  b: Vector,
  choice: Choice,
  flags: Flags,
  run: RunOptions,
): Promise<Outcome> {
  const { method, preconditioner, patience } = choice;
  if (method === "direct") {
    const isSpread = !a.isSparse && a.rows >= LEAST_SPREAD && places().length > 1;
    const x =
      a.rows !== a.cols
        ? a.leastSquares(b)
        : isSpread
          ? await (await (await gml.DistDenseMatrix.from(a)).solve(b)).toLocal()
          : a.solve(b);
    return { method, x, converged: true, iterations: 0, resumed: false };
  }
  const options = {
    ...run,
    preconditioner,
    tolerance: flags.tolerance,
    maxIterations: patience ?? flags.maxIterations,
  };
  const solve = method === "cg" ? gml.conjugateGradient : gml[method];
  const { x, converged, iterations, resumed } = await solve(
    a,
    b,
    method === "gmres" ? ({ ...options, restart: flags.restart } as typeof options) : options,
  );
  return { method, preconditioner, x: await x.toLocal(), converged, iterations, resumed };
}

/** The library's advice names functions. Here it names flags. */
function reworded(error: Error & { code?: string }, file: string): Error {
  const message = `${file}: ${error.message}`
    .replace("leastSquares or lsqr gives", "--method lsqr gives")
    .replace("leastSquares gives", "--method lsqr gives")
    .replace("Use minres or solve", "Use --method minres or direct")
    .replace(/Use (gmres|lsqr)/, "Use --method $1")
    .replace('Use "ilu"', "Use --preconditioner ilu")
    .replace(/Use an iterative method.*/, "Use an iterative --method, such as cg, gmres or lsqr");
  const isUsage = error.code === "asymmetric" || /needs (a square|finite)|must be one of/.test(message);
  return isUsage ? new UsageError(message) : new Error(message);
}

function checkFlags(flags: Flags): void {
  const { method } = flags;
  const iterative = {
    preconditioner: flags.preconditioner,
    "max-iterations": flags.maxIterations,
    checkpoint: flags.checkpoint,
  };
  for (const [name, value] of Object.entries(iterative))
    if (method === "direct" && value !== undefined)
      throw new UsageError(`--${name} is for the iterative methods, and --method is direct`);
  if (flags.restart !== undefined && method !== "gmres" && method !== "auto")
    throw new UsageError("--restart goes with --method gmres");
  checkOutput("out", flags.out, ENDINGS);
}

async function solveFiles(file: string, rhs: string | undefined, flags: Flags): Promise<void> {
  await takeFlags(flags);
  checkFlags(flags);
  const checkpoints = checkpointOptions(flags);
  await compute(flags, async ({ show, timed }) => {
    const [gml, { readMatrix, readVector, writeMatrix }] = await Promise.all([import("apgas/gml"), import("apgas/io")]);
    show?.(`Reading ${file}`);
    const { header, delimiter, decimal, skip, encoding } = edgeListOptions(flags);
    const read = await readMatrix(file, {
      header: header as boolean | undefined,
      delimiter,
      decimal,
      skip,
      encoding,
      array: flags.array,
    });
    const a: Matrix = read.isSparse ? read.toCSR() : read;
    if (a.rows === 0 || a.cols === 0)
      throw new UsageError(`${file}: the matrix is ${a.rows}x${a.cols}, so there is nothing to solve`);
    const b = rhs === undefined ? gml.Vector.make(a.rows, 1) : await readVector(rhs);
    if (b.length !== a.rows)
      throw new UsageError(`${rhs} has ${b.length} values, but the matrix in ${file} has ${a.rows} rows`);
    for (const [name, operand] of [
      [file, a],
      [rhs, b],
    ] as const)
      if (!(operand.norm("max") < Infinity)) throw new UsageError(`${name}: it has a NaN or an infinity`);
    const residuals: number[] = [];
    const onProgress: RunOptions["onProgress"] =
      show || flags.report
        ? ({ iterations, residual }) => {
            residuals.push(residual);
            show?.(`Step ${iterations}, residual ${residual.toExponential(1)}`);
          }
        : undefined;
    const [outcome, seconds] = await timed(async () => {
      const choices = choicesFor(a, flags);
      for (let i = 0; ; i++) {
        residuals.length = 0;
        show?.(`Solving by ${choices[i].method}`);
        try {
          const result = await attempt(gml, a, b, choices[i], flags, { ...checkpoints, onProgress });
          if (result.converged || choices[i].patience === undefined) return result;
        } catch (error) {
          if (!(error instanceof RangeError || error instanceof gml.LinearAlgebraError)) throw error;
          // Another method may take a matrix that is too large to factorise, or that has proved indefinite.
          const { code } = error as { code?: string };
          if (i + 1 === choices.length || (code !== undefined && code !== "indefinite")) throw reworded(error, file);
        }
      }
    });
    const { x, method, preconditioner, converged, iterations, resumed } = outcome;
    const rest = b.sub(a.mult(x));
    const residual = rest.norm() / (b.norm() || 1);
    const by =
      method === "direct"
        ? "a direct method"
        : `${method}${preconditioner === "none" ? "" : ` with ${preconditioner}`}`;
    if (!converged) {
      const remedy = "Try another --preconditioner or --method, or raise --tolerance or --max-iterations";
      throw new Error(
        `${by} did not converge: the residual is ${residual.toExponential(1)} after ${iterations} steps. ${remedy}`,
      );
    }
    if (flags.out !== undefined) await writeMatrix(flags.out, x);
    const isFit = method === "lsqr" || a.rows !== a.cols;
    const normalResidual = isFit ? a.transMult(rest).norm() / (a.norm() * rest.norm() || 1) : undefined;
    const json = {
      rows: a.rows,
      cols: a.cols,
      nnz: a.nnz,
      method,
      preconditioner,
      iterations,
      converged,
      residual,
      normalResidual,
      solutionNorm: x.norm(),
      out: flags.out,
      resumed,
      seconds,
      places: places().length,
    };
    const answer = `Residual |b - A x| / |b| = ${residual.toExponential(2)}`;
    const first = Array.from(x.data.subarray(0, SHOWN), (value) => value.toPrecision(10)).join(", ");
    const lines = [
      ...resumedNote(resumed, flags),
      `Solved ${a.rows}x${a.cols} with ${a.nnz} entries by ${by}${method === "direct" ? "" : `: ${iterations} steps`} in ${seconds.toFixed(3)} s`,
      answer,
      ...(normalResidual === undefined
        ? []
        : [`Least squares: |A' r| / (|A| |r|) = ${normalResidual.toExponential(2)}`]),
      `x = [${first}${x.length > SHOWN ? ", ..." : ""}]`,
      flags.out === undefined ? "To save x, give --out FILE" : `Saved x in ${flags.out}`,
    ];
    return {
      json,
      answer,
      text: lines.join("\n"),
      pictures: ({ convergence, sparsity }) => [
        ...(residuals.length > 0 ? [convergence(residuals, { title: `Convergence of ${by}`, label: "Residual" })] : []),
        sparsity(a, { title: "Entries of the matrix" }),
      ],
    };
  });
}

export function addSolve(program: Command): void {
  const command = subcommand(
    program,
    "solve",
    "solve a linear system, or fit by least squares",
    "apgas solve sample:rod.mtx --out x.mtx",
  )
    .argument("<file>", "the matrix A: Matrix Market, .npy, .npz or CSV")
    .argument("[rhs]", "the right-hand side b, as one row or column (default: ones)")
    .option("--rhs <file>", "the same as the second argument")
    .option("--out <file>", `save x (${ENDINGS.join(", ")})`)
    .option("--method <name>", METHODS.join(", "), oneOf(METHODS), "auto")
    .option(
      "--preconditioner <name>",
      `${PRECONDITIONERS.join(", ")} (default: as suits the method)`,
      oneOf(PRECONDITIONERS),
    )
    .option("--tolerance <share>", "the |b - A x| / |b| at which an iterative method stops", real(0, 1), 1e-10)
    .option("--max-iterations <n>", "when to give up (default: 10 for each row)", integer(1, 2 ** 31 - 1))
    .option("--restart <n>", "the steps between restarts of gmres", integer(1, 2 ** 31 - 1));
  addCheckpointFlags(command)
    .optionsGroup("Reading the matrix (default: as the file shows):")
    .option("--header <true|false>", "whether the first line of a CSV file names the columns", oneOf(["true", "false"]))
    .option("--array <name>", "which array of an .npz file");
  addTextFlags(command, "cells").action((file: string, second: string | undefined, flags: Flags) => {
    if (second !== undefined && flags.rhs !== undefined)
      throw new UsageError("Give the right-hand side once: after the matrix, or with --rhs");
    const rhs = second ?? flags.rhs;
    return solveFiles(file, rhs === undefined ? undefined : resolveSample(rhs), flags);
  });
}
