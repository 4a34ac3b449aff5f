/** A thread in each child that ends it when place 0 is gone, even while the child computes without a pause. It also beats. */
import { rmSync } from "node:fs";
import { Socket } from "node:net";
import { workerData } from "node:worker_threads";
import { BEAT_MS } from "./silence.js";

const { fd, folder } = workerData as { fd: number; folder: string };

const lifeline = new Socket({ fd, readable: true, writable: true })
  .on("error", () => {})
  .on("close", () => {
    try {
      rmSync(folder, { recursive: true, force: true });
    } finally {
      process.kill(process.pid, "SIGKILL");
    }
  })
  .resume();

const beat = (): boolean => lifeline.writableLength === 0 && lifeline.write(".");
beat();
setInterval(beat, BEAT_MS);
