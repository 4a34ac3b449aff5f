/**
 * Threads that share the memory of one place, and activities that may run at any place.
 *
 * @module apgas/workers
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import "../runtime/index.js";
import { asyncAny } from "../runtime/internal.js";
import { foreach } from "./foreach.js";
import { workerCount, workerId } from "./identity.js";
import { sharedArray } from "./memory.js";
import { runTasks } from "./tasks.js";
import { WorkerLocal } from "./worker-local.js";

export type { ForeachOptions, Rectangle } from "./foreach.js";
export type { Schedule } from "./schedules.js";
export type { TaskStats, Tasks } from "./tasks.js";

export { asyncAny, foreach, runTasks, sharedArray, WorkerLocal, workerCount, workerId };

shareModule(import.meta.url, { asyncAny, foreach, runTasks, sharedArray, WorkerLocal, workerCount, workerId });
