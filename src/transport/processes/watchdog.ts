/** A thread in each child that ends it when place 0 is gone, even while the child computes without a pause. */
import { rmSync } from "node:fs";
import { Socket } from "node:net";
import { workerData } from "node:worker_threads";

const { fd, folder } = workerData as { fd: number; folder: string };

new Socket({ fd, readable: true })
  .on("error", () => {})
  .on("close", () => {
    try {
      rmSync(folder, { recursive: true, force: true });
    } finally {
      process.kill(process.pid, "SIGKILL");
    }
  })
  .resume();
