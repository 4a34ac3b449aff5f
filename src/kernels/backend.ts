import { type Backend, plain } from "./plain/index.js";

export const backend = (): Backend => plain;
