/** How a trace looks at real values and functions, with none of the user's code running. */

import { types } from "node:util";
import type { AnyNode } from "acorn";
import { isObject } from "../../common/checks.js";
import { uncompiled } from "../../common/compiled.js";
import { parseFunction } from "../functions/analysis.js";
import { type Internals, inspectFunction, readVariable, scopeOf } from "../functions/inspector.js";
import { isNative, textOf } from "../functions/texts.js";
import { exporterOf } from "../modules/references.js";

/** Runs no getter and no trap. */
export function propertyOf(holder: unknown, key: string): PropertyDescriptor | undefined {
  for (let link = holder; isObject(link) && !types.isProxy(link); link = Object.getPrototypeOf(link)) {
    const property = Object.getOwnPropertyDescriptor(link, key);
    if (property) return property;
  }
  return undefined;
}

export const isLibraryExport = (value: unknown): boolean => isObject(value) && exporterOf(value) === "library";
export const isLibraryObject = (value: unknown): boolean => isLibraryExport(propertyOf(value, "constructor")?.value);

export function sampleOf(container: unknown): unknown {
  if (types.isMap(container)) return container.values().next().value;
  return Array.isArray(container) ? container[0] : undefined;
}

/** A function's tree, and the values of the variables that it captures. */
export interface Source {
  readonly text: string;
  readonly root: AnyNode;
  readonly captured: (name: string) => unknown;
}

export function sourceOf(given: object): Source | undefined {
  const fn = uncompiled(given);
  const parsed = isNative(fn) ? undefined : parseFunction(textOf(fn));
  let internals: Internals | undefined;
  const captured = (name: string): unknown => {
    internals ??= inspectFunction(fn);
    const scope = scopeOf(internals, name);
    // Some of Node's globals are getters that load code.
    return (
      scope && (scope.description === "Global" ? propertyOf(scope.object, name)?.value : readVariable(scope, name))
    );
  };
  return parsed && { text: parsed.text, root: parsed.root, captured };
}
