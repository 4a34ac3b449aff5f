/**
 * Data and iterations that outlive the death of a place.
 *
 * @module apgas/resilience
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { DataLostError } from "./entries.js";
import { iterate } from "./executor.js";
import { ResilientStore } from "./store.js";

export type { IterativeApp, IterativeOptions, IterativeReport, Recovery } from "./executor.js";
export type { Snapshottable } from "./pieces.js";
export { DataLostError, iterate, ResilientStore };

shareModule(import.meta.url, { iterate, ResilientStore });
