import { GCProfiler, getHeapStatistics } from "node:v8";

/** The bytes that a synchronous function allocates on the heap, including those that are collected meanwhile. */
export function bytesAllocated(run) {
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  run();
  const after = getHeapStatistics().used_heap_size;
  const freed = ({ beforeGC, afterGC }) => beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  return profiler.stop().statistics.reduce((sum, collection) => sum + freed(collection), after - before);
}
