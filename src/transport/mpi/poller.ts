/** MPI cannot wake an event loop, so it is polled: without a pause just after traffic, and then ever more rarely. */
import { clearTimeout, setImmediate, setTimeout } from "node:timers";

const SPIN_MS = 2;
/** A large transfer moves only while both ends poll, and shows progress only now and then. */
const TRANSFER_SPIN_MS = 100;
const TURN_MS = 0.02;
const LONGEST_PAUSE_MS = 8;
/** With more ranks than cores, a poll that finds nothing gives up the core for this long. */
const NAP_MS = 0.05;

const never = new Int32Array(new SharedArrayBuffer(4));

export function nap(milliseconds: number): void {
  Atomics.wait(never, 0, 0, milliseconds);
}

export class Poller {
  private activeAt = 0;
  private spinning = false;
  private timer: NodeJS.Timeout | undefined;
  stopped = false;

  constructor(
    private readonly poll: () => boolean,
    private readonly isTransferring: () => boolean,
    private readonly isCrowded: boolean,
    /** Whether polling alone keeps the process alive. */
    private readonly persists: boolean,
  ) {}

  /** An answer is likely soon. */
  wake(): void {
    this.activeAt = performance.now();
    if (this.spinning) return;
    this.spinning = true;
    clearTimeout(this.timer);
    setImmediate(this.turn);
  }

  private readonly turn = (): void => {
    if (this.stopped) return;
    const spins = this.spinning;
    // What is delivered may send, and must not schedule a second turn.
    this.spinning = true;
    let now = performance.now();
    let moved = this.poll();
    if (spins && !moved && this.isCrowded) nap(NAP_MS);
    else for (const until = now + TURN_MS; spins && !moved && now < until; now = performance.now()) moved = this.poll();
    if (moved) this.activeAt = now;
    const idle = now - this.activeAt;
    const transfers = this.isTransferring();
    this.spinning = idle < (transfers ? TRANSFER_SPIN_MS : SPIN_MS);
    if (this.spinning) setImmediate(this.turn);
    else this.timer = setTimeout(this.turn, transfers ? 1 : Math.min(LONGEST_PAUSE_MS, 1 + idle / 50));
    if (!this.persists) this.timer?.unref();
  };
}
