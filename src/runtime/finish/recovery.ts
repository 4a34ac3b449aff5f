/**
 * After a death: finds out when every orphan has been adopted. No I/O.
 *
 * A place that hears of a death stops listening to the dead, asks for its orphans to be adopted, and then sends a fence
 * to every living place, itself included, before any other message. A fence also tells of the death. Messages between
 * two places keep their order, so a place that has all the fences has all the requests, and no consequence of a death
 * can reach a place before the news of it.
 */

export class Recovery {
  /** By dead place: the places whose fence has yet to come. */
  private readonly awaited = new Map<number, Set<number>>();

  constructor(
    private readonly fence: (to: number, dead: number) => void,
    /** Hears whether any fence is awaited. */
    private readonly hold: (isHeld: boolean) => void,
  ) {}

  begin(dead: number, living: readonly number[]): void {
    for (const places of this.awaited.values()) places.delete(dead);
    this.awaited.set(dead, new Set(living));
    this.hold(true);
    for (const place of living) this.fence(place, dead);
  }

  /** Call `begin` for the death first. */
  fenced(from: number, dead: number): void {
    if (!this.awaited.get(dead)?.delete(from)) return;
    for (const [other, places] of this.awaited) if (places.size === 0) this.awaited.delete(other);
    if (this.awaited.size === 0) this.hold(false);
  }
}
