/** The operations in which each place exchanges ghosts with its neighbours. */
import { shareModule } from "../../codec/index.js";
import { currentActivity, session } from "../../runtime/internal.js";
import type { Purpose } from "../ghosts/exchange.js";
import type { Phase } from "../ghosts/phases.js";
import { commonBounds } from "../space/blocks.js";
import { boxOf } from "../space/iteration-space.js";
import { StencilRun, shell, shrink } from "../stencil/apply.js";
import type { Rule } from "../stencil/stencil.js";
import type { Callback } from "../storage/compile.js";
import { asStrided } from "../storage/operations.js";
import type { Handle } from "./tasks.js";

type Collective<Args extends unknown[]> = (handle: Handle, phase: Phase, ...args: Args) => Promise<void>;

export async function exchange(handle: Handle, phase: Phase, purpose: Purpose, op?: Callback): Promise<void> {
  const { ghosts } = handle.get();
  ghosts.send(handle, phase, purpose);
  await ghosts.wait(phase, purpose, op);
}

/** Computes what needs no other place's elements while the ghosts travel, and then the rest. */
export async function stencil(handle: Handle, phase: Phase, out: Handle, rule: Rule, inputs: Handle[]): Promise<void> {
  const { region, stored, ghosts, dist, settings } = handle.get();
  const [block, whole] = [region.bounds, dist.region.bounds];
  const [target, ...more] = [out, ...inputs].map((other) => other.get().stored);
  const run = new StencilRun(rule, boxOf(block), asStrided(boxOf(block), stored), target, more);
  const computed = commonBounds(block, shrink(whole, rule, settings.periodic));
  const isUncut = block.map((bounds, axis) => stored.type !== "object" && String(bounds) === String(whole[axis]));
  const interior = commonBounds(computed, shrink(block, rule, isUncut));

  ghosts.send(handle, phase, "update", true);
  await session().transport.drained?.();
  run.compute(boxOf(interior));
  run.edges(computed);
  await ghosts.wait(phase, "update");
  for (const box of shell(computed, interior)) run.compute(box);
}

/** This place's share of a collective that every place calls for itself. */
export async function runHere<Args extends unknown[]>(handle: Handle, task: Collective<Args>, ...args: Args) {
  const { ghosts } = handle.get();
  const phase = ghosts.phases.begin();
  await ghosts.guard(phase, () => task(handle, phase, ...args));
}

async function runNamed(handle: Handle, task: Collective<unknown[]>, args: unknown[]): Promise<[boolean, number]> {
  const { ghosts } = handle.get();
  const phase = `all ${currentActivity()?.spmd?.id}`;
  await ghosts.guard(phase, () => task(handle, phase, ...args));
  return [ghosts.phases.broken || ghosts.phases.open !== undefined, ghosts.phases.counter];
}

function restart(handle: Handle, counter: number): void {
  handle.get().ghosts.phases.restart(counter);
}

/** Runs a collective at every place. If an earlier failure has put the places' counters out of step, it mends them. */
export async function runEverywhere<Args extends unknown[]>(
  name: string,
  handle: Handle,
  task: Collective<Args>,
  ...args: Args
): Promise<void> {
  if (currentActivity()?.spmd) {
    throw new Error(`${name}() runs at every place by itself. Inside atEach, have each place call ${name}Here()`);
  }
  const states = await handle.group.atEach(runNamed, handle, task as Collective<unknown[]>, args);
  if (!states.some(([broken]) => broken)) return;
  await handle.group.atEach(restart, handle, Math.max(...states.map(([, counter]) => counter)));
}

shareModule(import.meta.url, { exchange, stencil, runNamed, restart });
