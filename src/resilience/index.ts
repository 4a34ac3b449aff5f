/** `apgas/resilience`: data and iterations that outlive the death of a place. */
import { shareModule } from "../codec/index.js";
import { iterate } from "./executor.js";
import { DataLostError, ResilientStore } from "./store.js";

export type { IterativeApp, IterativeOptions, IterativeReport, Recovery } from "./executor.js";
export { DataLostError, iterate, ResilientStore };

shareModule(import.meta.url, { DataLostError, iterate, ResilientStore });
