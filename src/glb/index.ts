/**
 * Parallel maps, and lifeline-based global load balancing.
 *
 * @module apgas/glb
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { IntervalBag, ListBag } from "./bags.js";
import { balance } from "./balance.js";
import { GlobalLoadBalancer } from "./balancer.js";
import { TaskBag, TaskFrame } from "./frame.js";
import { parallelMap } from "./map/parallel-map.js";
import { parallelStream } from "./map/parallel-stream.js";

export type { BalanceOptions } from "./balance.js";
export type { TaskContext } from "./frame.js";
export type { MapOptions, MapProgress, StreamOptions } from "./map/options.js";
export type { Balanced, BalancerOptions, Bound, PlaceStats, Progress } from "./options.js";
export type { Steals } from "./stealing.js";
export { balance, GlobalLoadBalancer, IntervalBag, ListBag, parallelMap, parallelStream, TaskBag, TaskFrame };

shareModule(import.meta.url, {
  balance,
  GlobalLoadBalancer,
  IntervalBag,
  ListBag,
  parallelMap,
  parallelStream,
  TaskBag,
  TaskFrame,
});
