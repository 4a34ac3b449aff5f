/**
 * Pictures of results, matrices, distributions, curves and runs. The drawing packages load on first use.
 *
 * @module apgas/plot
 */
/// <reference types="node" preserve="true" />
export { heatMap, sparsity } from "./cells/maps.js";
export { type OwnershipOptions, ownership } from "./cells/ownership.js";
export type { Cells } from "./cells/source.js";
export { type TableOptions, table } from "./cells/table.js";
export { type CurveOptions, convergence, type SpectrumData, type SpectrumOptions, spectrum } from "./curves.js";
export { type HistogramOptions, histogram } from "./histogram.js";
export { Picture, type PictureOptions } from "./picture.js";
export { type ReportOptions, report } from "./report.js";
export { type PlaceRecord, type Recording, record } from "./run/record.js";
export { timeline } from "./run/timeline.js";
export { type ChromeTrace, chromeTrace } from "./run/trace.js";
export { type TrafficMapOptions, trafficMap } from "./run/traffic-map.js";
export { workerMap } from "./run/worker-map.js";
export type { Numbers, Series } from "./series.js";
export { lines, scatter, type XYOptions } from "./xy.js";
