import { start } from "apgas";
import { runCases } from "../support/cases.js";
import { loadCases } from "./all.js";

await start();
await runCases(await loadCases());
