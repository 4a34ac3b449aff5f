/**
 * Compiles a user's own numeric function to native code.
 *
 * @module apgas/jit
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { CompileError } from "./errors.js";
import { explain, jit } from "./jit.js";

export type { Explanation, LoopExplanation } from "./explanation.js";
export type { JitOptions } from "./jit.js";

export { CompileError, explain, jit };

shareModule(import.meta.url, { CompileError, explain, jit });
