/**
 * zod's objects cannot arrive as copies: version 4 puts the methods on a prototype only when it makes the first
 * instance, and version 3 has closures over `this`. So they are made again from their definitions.
 */
import { shareModule } from "./modules/references.js";

type ZodClass = new (definition: unknown) => ZodObject;

interface ZodObject {
  /** Version 4. */
  readonly _zod?: { readonly constr: ZodClass; readonly def: unknown };
  /** Version 3. */
  readonly _def?: { readonly typeName?: unknown };
  readonly stack?: string;
  meta?(metadata?: object): ZodObject | undefined;
}

function remakeZod(type: ZodClass, definition: unknown, metadata?: object, stack?: string): unknown {
  const made = new type(definition);
  if (stack !== undefined) Reflect.set(made, "stack", stack);
  return metadata ? made.meta?.(metadata) : made;
}
shareModule(import.meta.url, { remakeZod });

/** Whether it is a schema, an error or a check. Whatever such an object writes to itself is a cache. */
export const isZodObject = (object: object): boolean =>
  Object.hasOwn(object, "_zod") || (Object.hasOwn(object, "_def") && Object.hasOwn(object, "safeParseAsync"));

/** For one of zod's objects: the function that makes it again, its `this` and its arguments. */
export function zodParts(object: object): unknown[] | undefined {
  if (!isZodObject(object)) return undefined;
  const instance = object as ZodObject;
  if (instance._def?.typeName) return [remakeZod, undefined, object.constructor, instance._def];
  const { constr, def } = instance._zod ?? {};
  // The function of a refinement is not in its definition. It has no methods, so a copy does.
  if (typeof constr !== "function" || constr.name === "$ZodCheck") return undefined;
  return [remakeZod, undefined, constr, def, instance.meta?.(), instance.stack];
}
