/** A communicator for each team that uses MPI's own collectives, so that no two teams share one. */
import { handleIn, type Library, newCell } from "./library.js";

/** A library has only a few thousand communicators, and a program may make teams without end. */
const MOST_KEPT = 64;

export class Communicators {
  /** By team, from the least recently used to the most. */
  private readonly kept = new Map<number, BigInt64Array>();

  constructor(private readonly library: Library) {}

  /**
   * The communicator of a team of all ranks, in which this one has the given rank. Making and freeing one are
   * collective, so every rank must ask for the same teams in the same order.
   */
  of(team: number, rank: number): number {
    const { calls, handles, abi } = this.library;
    let cell = this.kept.get(team);
    if (!cell) {
      cell = newCell();
      calls.Comm_split(handles.COMM_WORLD, 0, rank, cell);
    }
    this.kept.delete(team);
    this.kept.set(team, cell);
    if (this.kept.size > MOST_KEPT) {
      const [[oldest, unused]] = this.kept;
      this.kept.delete(oldest);
      calls.Comm_free(unused);
    }
    return handleIn(cell, abi);
  }
}
