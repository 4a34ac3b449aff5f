import { start } from "apgas";
import { runCases } from "../support/cases.js";
import cases from "./cases.js";

await start({ places: 4, resilient: true });
await runCases(Object.entries(cases));
