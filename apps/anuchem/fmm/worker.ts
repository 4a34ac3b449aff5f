/** One place's part in an evaluation: a domain for each of its workers, and their exchanges with all others. */
import { setImmediate } from "node:timers/promises";
import type { PlaceLocal } from "apgas";
import { foreach, sharedArray, WorkerLocal, workerCount } from "apgas/workers";
import type { Recipient } from "../coulomb/places.js";
import type { Audit } from "./audit.js";
import { type StepArgs, type StepName, type StepResult, stepOnWorker, type ThreadState, takeStep } from "./domain.js";
import type { Share } from "./partition.js";
import type { FmmParameters } from "./traversal.js";

/** What a place keeps from one evaluation to the next. */
export interface Worker extends Recipient<Share[]> {
  /** For a place with one domain, and for one with several. */
  readonly alone: ThreadState;
  threads?: WorkerLocal<ThreadState>;
  /** Shared memory for the atoms of each domain. */
  room: Float64Array[];
}

export const newWorker = (): Worker => ({ part: undefined, alone: {}, room: [] });

export const workersHere = (): number => workerCount();

/** Frees what the place's other threads hold. */
export async function releaseThreads(workers: PlaceLocal<Worker>): Promise<void> {
  await workers.get().threads?.reset();
}

export interface Outcome {
  /** The potential and field of each atom, in the order of the share. */
  readonly fields: Float64Array;
  readonly audit: Audit;
}

/** Takes a step in each of the place's domains, with its own arguments. */
async function inEachDomain<Name extends StepName>(
  worker: Worker,
  name: Name,
  args: StepArgs<Name>[],
): Promise<StepResult<Name>[]> {
  if (args.length === 1) return [takeStep(worker.alone, name, args[0])];
  worker.threads ??= new WorkerLocal(() => ({}));
  const results = await foreach(workerCount(), stepOnWorker<Name>, {
    args: [worker.threads, name, args],
    schedule: "block",
    reduce: (a, b) => [...a, ...b],
    initial: [] as [number, StepResult<Name>][],
  });
  return results.sort(([a], [b]) => a - b).map(([, result]) => result);
}

/** `counts` has the number of domains of each place. */
export async function evaluateShares(
  workers: PlaceLocal<Worker>,
  parameters: FmmParameters,
  counts: readonly number[],
): Promise<Outcome[]> {
  const [worker, { team }] = [workers.get(), workers.group];
  let shares = worker.part as Share[];
  worker.part = undefined;
  if (shares.length > 1) {
    shares = shares.map(({ atoms, root }, k) => {
      if (!(worker.room[k]?.length >= atoms.length))
        worker.room[k] = sharedArray(Float64Array, Math.ceil(1.1 * atoms.length));
      worker.room[k].set(atoms);
      return { atoms: worker.room[k].subarray(0, atoms.length), root };
    });
  }
  const firstOf = (rank: number): number => counts.slice(0, rank).reduce((a, b) => a + b, 0);
  const step = <Name extends StepName>(
    name: Name,
    argsOf: (k: number) => StepArgs<Name>,
  ): Promise<StepResult<Name>[]> =>
    inEachDomain(
      worker,
      name,
      shares.map((_, k) => argsOf(k)),
    );
  const gather = async <T>(own: T[]): Promise<T[]> => (await team.allgather(own)).flat(1) as T[];
  /** From what each domain here has for every domain, to what every domain has for each here. */
  const exchange = async (outgoing: Float64Array[][]): Promise<Float64Array[][]> => {
    const byPlace = counts.map((count, rank) =>
      outgoing.map((list) => list.slice(firstOf(rank), firstOf(rank) + count)),
    );
    const incoming = (await team.alltoall(byPlace)).flat(1);
    return shares.map((_, k) => incoming.map((list) => list[k]));
  };

  const trees = await gather(await step("start", (k) => [shares[k], firstOf(team.rank) + k, parameters]));
  // The messages leave in the next turn of the event loop, and travel while this place works on its own atoms.
  const [messages] = await Promise.all([
    exchange(await step("messages", () => [trees])),
    setImmediate().then(() => step("interact", () => [])),
  ]);
  const samples = await gather(await step("absorb", (k) => [messages[k]]));
  const exact = await exchange(await step("probe", () => [samples]));
  const audits = await step("finish", (k) => [exact[k], shares[k].atoms]);
  return audits.map((audit, k) => ({ fields: shares[k].atoms, audit }));
}
