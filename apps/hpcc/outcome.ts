/** What the four kernels report, and how they are timed. */
import { Team } from "apgas";

export interface Outcome {
  /** Whether the benchmark's own test passed. */
  readonly verified: boolean;
  readonly rate: number;
  readonly unit: string;
  /** The time from which the rate comes. */
  readonly seconds: number;
  /** What the test measured, and what it allows. */
  readonly error: number;
  readonly limit: number;
}

/** The unit roundoff, as HPL and HPCC take it. */
export const EPSILON = 2 ** -53;

/** Inside `atEach`: the seconds that the slowest place takes, from a common start. */
export async function timeTogether(step: () => unknown): Promise<number> {
  await Team.world.barrier();
  const from = performance.now();
  await step();
  return Team.world.allreduce((performance.now() - from) / 1000, "max");
}

/** Inside `atEach`: this place's run of the numbers below `total`. All but the last ones have `each` of them. */
export function shareOf(total: number): { start: number; length: number; each: number } {
  const each = Math.ceil(total / Team.world.size);
  const start = Math.min(total, each * Team.world.rank);
  return { start, length: Math.min(each, total - start), each };
}
