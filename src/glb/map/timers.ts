/** The caller's timer for the item that each place is running. */

export class ItemTimers {
  private readonly timers = new Map<number, NodeJS.Timeout>();

  constructor(private readonly onOverrun: (place: number, index: number) => void) {}

  start(place: number, index: number, milliseconds: number): void {
    const check = (): void => {
      if (this.timers.get(place) === timer) this.onOverrun(place, index);
    };
    // If the caller has been busy, the result may be waiting to be read. Two turns of the event loop deliver it.
    const timer = setTimeout(() => setImmediate(() => setImmediate(check)), milliseconds);
    this.stop(place);
    this.timers.set(place, timer);
  }

  stop(place: number): void {
    clearTimeout(this.timers.get(place));
    this.timers.delete(place);
  }
}
