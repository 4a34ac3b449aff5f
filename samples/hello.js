// Runs a function at every place.
import { atEach, here } from "apgas";

console.log((await atEach(() => `Hello from place ${here().id}`)).join("\n"));
