/**
 * How functions travel to workers, which must see the caller's data. What the user's own module exports goes as source
 * too, so that the module's variables are captures like any others, and not those of a second instance of the module.
 */
import { exporterOf } from "../modules/references.js";
import { dependencesOf } from "../modules/variables.js";
import { type Description, describeAsSource, describeFunction } from "./describe.js";
import { type AnyFunction, analysisOf, isConstructorLike } from "./texts.js";

const isEmptyList = (value: unknown): boolean => Array.isArray(value) && value.length === 0;

export function describeLent(fn: AnyFunction): Description {
  const description = describeFunction(fn);
  const analysis = description.kind === "reference" && exporterOf(fn) === "user" ? analysisOf(fn) : undefined;
  if (!analysis || description.kind !== "reference") return description;
  if (!isConstructorLike(fn, analysis)) return describeAsSource(fn, analysis);
  // A class that keeps a counter or a cache in its module goes on keeping one in each thread.
  const dependences = dependencesOf(fn, description.definition);
  const keepsState = dependences.some(({ variable, writes }) => {
    const value = variable.read();
    return variable.ignored.size > 0 || (writes && !ArrayBuffer.isView(value));
  });
  const readsState = dependences.some(
    ({ variable }) => !isEmptyList(variable.read()) && !variable.name.endsWith(".prototype"),
  );
  return keepsState || !readsState || analysis.problem ? description : describeAsSource(fn, analysis);
}
