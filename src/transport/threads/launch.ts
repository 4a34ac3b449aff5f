/** Starts thread places from place 0. */
import { MessageChannel, type MessagePort, Worker } from "node:worker_threads";
import { shareProcessLock } from "../../common/process-lock.js";
import type { Receiver, Transport } from "../transport.js";
import { type Contact, memoryFor, type ThreadSetup, ThreadTransport } from "./transport.js";

const portsOf = (contacts: readonly Contact[]): MessagePort[] => contacts.flatMap(({ port }) => port ?? []);

/** Adds memories up to `size`. Returns for each place its contacts with the places that it does not know yet. */
function connect(memories: SharedArrayBuffer[], size: number): Contact[][] {
  const contacts = Array.from({ length: size }, (): Contact[] => []);
  for (let later = memories.length; later < size; later++) {
    const memory = memoryFor(later, size);
    for (const [earlier, other] of memories.entries()) {
      const { port1, port2 } = new MessageChannel();
      contacts[earlier].push({ memory, port: port1 });
      contacts[later].push({ memory: other, port: port2 });
    }
    contacts[later].push({ memory, port: undefined });
    memories.push(memory);
  }
  return contacts;
}

class LaunchingTransport extends ThreadTransport {
  private readonly workers = new Map<number, Worker>();

  constructor(
    private readonly memories: SharedArrayBuffer[],
    private readonly founders: readonly Contact[][],
    resilient: boolean,
    private readonly entry: URL,
  ) {
    super({ id: 0, resilient, contacts: founders[0] });
  }

  override open(receiver: Receiver): void {
    super.open(receiver);
    for (let id = 1; id < this.size; id++) this.startWorker(id, this.founders[id]);
  }

  private startWorker(id: number, contacts: readonly Contact[]): void {
    const setup: ThreadSetup = { id, resilient: this.resilient, contacts };
    // Workers inherit `--input-type`, under which Node refuses to start from a file.
    const viaEval = process.execArgv.some((flag) => flag.startsWith("--input-type"));
    shareProcessLock();
    const worker = new Worker(viaEval ? `import(${JSON.stringify(this.entry.href)})` : this.entry, {
      eval: viaEval,
      // A place prints through messages. Node's own piping would ask its replaced streams for more.
      stdout: true,
      stderr: true,
      workerData: { setup, argv: process.argv },
      transferList: portsOf(contacts),
    });
    worker.on("error", (error) => this.lose(id, error.message, error));
    worker.on("exit", (code) => this.lose(id, `it exited with code ${code}`));
    worker.unref();
    this.workers.set(id, worker);
  }

  grow(count: number): void {
    const before = this.size;
    const all = connect(this.memories, before + count);
    for (const [id, contacts] of all.entries()) {
      if (id >= before) this.startWorker(id, contacts);
      else if (id > 0) this.post(id, { contacts }, portsOf(contacts));
    }
    this.welcome(all[0]);
  }

  dismiss(place: number): void {
    void this.workers.get(place)?.terminate();
  }

  override async close(): Promise<void> {
    await super.close();
    await Promise.all([...this.workers.values()].map((worker) => worker.terminate()));
  }
}

/** Each new place runs the module `entry`. */
export function launchThreads(size: number, resilient: boolean, entry: URL): Transport {
  const memories: SharedArrayBuffer[] = [];
  return new LaunchingTransport(memories, connect(memories, size), resilient, entry);
}
