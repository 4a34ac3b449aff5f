// Runs a function at every place, and then shares a list out among them.
import { atEach, here } from "apgas";
import { parallelMap } from "apgas/glb";

console.log((await atEach(() => `Hello from place ${here().id}`)).join("\n"));
console.log("Squares:", await parallelMap([1, 2, 3, 4, 5], (x) => x * x));
