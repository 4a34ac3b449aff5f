/** The operations in which each place exchanges ghosts with its neighbours, and waits for no other place. */
import { shareModule } from "../../codec/index.js";
import { type Communicator, commonBounds, runFromCaller, signatureOf } from "../../distributed/index.js";
import { currentActivity, session } from "../../runtime/internal.js";
import type { Round } from "../ghosts/exchange.js";
import { boxOf } from "../space/iteration-space.js";
import { StencilRun, shell, shrink } from "../stencil/apply.js";
import type { Rule } from "../stencil/stencil.js";
import type { Callback } from "../storage/compile.js";
import { asStrided } from "../storage/operations.js";
import type { ArrayStorage } from "./storage.js";

/** One place's share of such an operation. */
type Task<Args extends unknown[]> = (
  array: ArrayStorage,
  round: Omit<Round, "purpose">,
  ...args: Args
) => Promise<void>;

export const update: Task<[]> = async ({ part: { ghosts } }, started) => {
  const round: Round = { ...started, purpose: "update" };
  ghosts.send(round);
  await ghosts.wait(round);
};

export const accumulate: Task<[op?: Callback]> = async ({ part: { ghosts } }, started, op) => {
  const round: Round = { ...started, purpose: "accumulation" };
  ghosts.send(round);
  await ghosts.wait(round, op);
};

/** Computes what needs no other place's elements while the ghosts travel, and then the rest. */
export const stencil: Task<[ArrayStorage, Rule, ArrayStorage[]]> = async (array, started, out, rule, inputs) => {
  const { region, stored, ghosts, dist, settings } = array.part;
  const block = region.bounds;
  const whole = dist.region.bounds;
  const [target, ...more] = [out, ...inputs].map((other) => other.part.stored);
  const run = new StencilRun(rule, boxOf(block), asStrided(boxOf(block), stored), target, more);
  // The points that have all their neighbours, and of those, the ones whose neighbours are all at this place.
  const computed = commonBounds(block, shrink(whole, rule, settings.periodic));
  const isUncut = block.map((bounds, axis) => String(bounds) === String(whole[axis]));
  const interior = commonBounds(computed, shrink(block, rule, isUncut));

  const round: Round = { ...started, purpose: "update" };
  ghosts.send(round, true);
  await session().transport.drained?.();
  run.compute(boxOf(interior));
  run.edges(computed);
  await ghosts.wait(round);
  for (const box of shell(computed, interior)) run.compute(box);
};

/**
 * This place's share of an operation that every place calls for itself. With a `declaration` (see `signatureOf`),
 * neighbours check that they agree on the arguments.
 */
export async function runHere<Args extends unknown[]>(
  declaration: string | undefined,
  array: ArrayStorage,
  task: Task<Args>,
  ...args: Args
): Promise<void> {
  const { ghosts } = array.part;
  const signature = declaration && array.group.size > 1 ? signatureOf(declaration, args) : undefined;
  const phase = ghosts.phases.begin();
  await ghosts.guard(phase, () => task(array, { key: array.key, phase, signature }, ...args));
}

/** Resolves to whether this place's counted phases are out of step, and to its counter. */
async function runNamed(comm: Communicator, array: ArrayStorage, task: Task<unknown[]>, ...args: unknown[]) {
  const { ghosts } = array.part;
  const phase = comm.newKey();
  await ghosts.guard(phase, () => task(array, { key: array.key, phase }, ...args));
  const { broken, open, counter } = ghosts.phases;
  return { isBroken: broken || open !== undefined, counter };
}

function restart(_comm: Communicator, array: ArrayStorage, counter: number): void {
  array.part.ghosts.phases.restart(counter);
}

/** Runs an operation at every place. If an earlier failure has put the places' counters out of step, it mends them. */
export async function runEverywhere<Args extends unknown[]>(
  name: string,
  array: ArrayStorage,
  task: Task<Args>,
  ...args: Args
): Promise<void> {
  if (currentActivity()?.spmd) {
    throw new Error(`${name}() runs at every place by itself. Inside atEach, have each place call ${name}Here()`);
  }
  const states = await runFromCaller(array.group, runNamed, [array, task as Task<unknown[]>, ...args]);
  if (!states.some(({ isBroken }) => isBroken)) return;
  await runFromCaller(array.group, restart, [array, Math.max(...states.map(({ counter }) => counter))]);
}

shareModule(import.meta.url, { update, accumulate, stencil, runNamed, restart });
