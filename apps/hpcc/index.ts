/** The four kernels of the HPC Challenge's second class. Each takes the size of its whole problem. */
export { fft } from "./fft.js";
export { hpl } from "./hpl.js";
export { memoryOfPlaces } from "./memory.js";
export { randomAccess as randomaccess } from "./random-access.js";
export { stream } from "./stream.js";
