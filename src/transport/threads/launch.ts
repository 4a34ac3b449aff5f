/** Starts thread places from place 0. */
import { MessageChannel, type MessagePort, Worker } from "node:worker_threads";
import type { Receiver, Transport } from "../transport.js";
import { memoryFor, type ThreadSetup, ThreadTransport } from "./transport.js";

class LaunchingTransport extends ThreadTransport {
  private readonly workers: Worker[] = [];

  constructor(
    private readonly setups: readonly ThreadSetup[],
    private readonly entry: URL,
  ) {
    super(setups[0]);
  }

  override open(receiver: Receiver): void {
    super.open(receiver);
    // Workers inherit `--input-type`, under which Node refuses to start from a file.
    const viaEval = process.execArgv.some((flag) => flag.startsWith("--input-type"));
    for (const setup of this.setups.slice(1)) {
      const worker = new Worker(viaEval ? `import(${JSON.stringify(this.entry.href)})` : this.entry, {
        eval: viaEval,
        workerData: { setup, argv: process.argv },
        transferList: setup.ports.filter((port) => port !== undefined),
      });
      worker.on("error", (error) => this.lose(setup.id, error.message, error));
      worker.on("exit", (code) => this.lose(setup.id, `it exited with code ${code}`));
      worker.unref();
      this.workers.push(worker);
    }
  }

  override async close(): Promise<void> {
    await super.close();
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }
}

/** Each new place runs the module `entry`. */
export function launchThreads(size: number, entry: URL): Transport {
  const ports = Array.from({ length: size }, () => new Array<MessagePort | undefined>(size).fill(undefined));
  for (let a = 0; a < size; a++) {
    for (let b = 0; b < a; b++) ({ port1: ports[a][b], port2: ports[b][a] } = new MessageChannel());
  }
  const memory = memoryFor(size);
  return new LaunchingTransport(
    ports.map((own, id) => ({ id, memory, ports: own })),
    entry,
  );
}
