/** The thread on which a driver compiles a program, which may take seconds. It needs a larger stack than koffi's own threads have. */
import { parentPort } from "node:worker_threads";
import { type Handle, handles, loadApi, text } from "./api.js";

parentPort?.on("message", ([program, device]: Handle[]) => {
  parentPort?.postMessage(loadApi().clBuildProgram(program, 1, handles(device), text("-cl-std=CL1.2 -w"), null, null));
});
