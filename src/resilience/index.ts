/**
 * Data and iterations that outlive the death of a place.
 *
 * @module apgas/resilience
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { CheckpointError } from "./disk/options.js";
import { DataLostError } from "./entries.js";
import { iterate } from "./executor.js";
import { repeatOnDeath } from "./repeat.js";
import { ResilientStore } from "./store.js";

export type { IterativeApp, IterativeOptions, IterativeReport, Recovery } from "./app.js";
export type { CheckpointOptions } from "./disk/options.js";
export type { Snapshottable } from "./pieces.js";
export { CheckpointError, DataLostError, iterate, ResilientStore, repeatOnDeath };

shareModule(import.meta.url, { iterate, ResilientStore, repeatOnDeath });
