/** The threads of this place: a piscina pool, started on first use. Idle, they sleep and keep no process alive. */
import { createRequire } from "node:module";
import type { Piscina } from "piscina";
import { runningSession, threads } from "../runtime/internal.js";
import type { Answer, Order } from "./job.js";

export class Pool {
  /** Why it has ended, if it has. */
  loss: Error | undefined;
  private readonly piscina: Piscina;
  private addressee = 0;

  /** `size` leaves out the place's own thread. */
  constructor(readonly size: number) {
    const piscina: typeof import("piscina") = createRequire(import.meta.url)("piscina");
    this.piscina = new piscina.Piscina({
      filename: new URL("thread.js", import.meta.url).href,
      minThreads: size,
      maxThreads: size,
      // An order goes at once to the thread that it names, even from a caller that never returns to its event loop.
      concurrentTasksPerWorker: 2 ** 30,
      loadBalancer: (_task, workers) => workers[this.addressee] ?? null,
      recordTiming: false,
      workerData: { place: runningSession()?.id ?? 0, argv: process.argv },
      // Under `--input-type`, Node refuses to start a thread from a file.
      ...(process.execArgv.some((flag) => flag.startsWith("--input-type")) && { execArgv: [] }),
    });
    this.piscina.on("error", (cause) => this.fail(cause));
    this.piscina.on("workerDestroy", () => setImmediate(() => this.fail(new Error("its thread ended"))));
  }

  /** `thread` counts from 0. Rejects only if the pool has ended. */
  send(order: Order, thread: number): Promise<Answer> {
    if (this.loss) return Promise.reject(this.loss);
    this.addressee = thread;
    return this.piscina.run(order).catch((cause) => {
      this.fail(cause);
      throw this.loss;
    });
  }

  private fail(cause: Error): void {
    if (!this.loss) this.end(new Error(`A worker died: ${cause?.message}`, { cause }));
  }

  end(loss: Error): void {
    this.loss = loss;
    if (current === this) current = undefined;
    ending = Promise.allSettled([ending, this.piscina.destroy()]).then(() => {});
  }
}

let current: Pool | undefined;
let ending: Promise<void> = Promise.resolve();

/** The pool for so many workers. A larger one is kept, with what its threads hold. */
export function poolFor(count: number): Pool {
  if (current && current.size < count - 1) current.end(new Error("The number of workers has grown"));
  current ??= new Pool(count - 1);
  return current;
}

threads.close = () => {
  current?.end(new Error("The workers were stopped"));
  return ending;
};
