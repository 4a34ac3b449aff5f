/** The errors of a map's items. */
import { types } from "node:util";
import { summaryOf } from "../../common/checks.js";

export function timeoutError(milliseconds: number): Error {
  const error = new Error(`The item did not end within its timeout of ${milliseconds} ms`);
  error.stack = `TimeoutError: ${error.message}`;
  return Object.defineProperty(error, "name", { value: "TimeoutError", writable: true, configurable: true });
}

/**
 * Makes an error name its item, in its message and in the fields `itemIndex` and `item`. It keeps its class, so that it
 * is caught as in a serial program. What is no error, or cannot be changed, becomes the `cause` of a new one.
 */
export function namingItem(thrown: unknown, what: string, itemIndex: number, item: unknown): Error {
  const isError = (thrown instanceof Error || types.isNativeError(thrown)) && Object.isExtensible(thrown);
  const error = isError ? (thrown as Error) : new Error(`${summaryOf(thrown)} was thrown`, { cause: thrown });
  const { message: before, stack } = error;
  const message = `${before} (item ${itemIndex} of ${what}: ${summaryOf(item).slice(0, 100)})`;
  const define = (name: string, value: unknown, enumerable = false): boolean =>
    Reflect.defineProperty(error, name, { value, enumerable, writable: true, configurable: true });
  define("message", message);
  if (typeof stack === "string") {
    const start = stack.indexOf(`: ${before}`);
    const rest = start < 0 ? `\n${stack}` : stack.slice(start + 2 + before.length);
    define("stack", `${start < 0 ? error.name : stack.slice(0, start)}: ${message}${rest}`);
  }
  define("itemIndex", itemIndex, true);
  define("item", item);
  return error;
}

/** The outcomes of consecutive items, as `Promise.allSettled` gives them. `errors` is by index. */
export const settledOutcomes = (
  from: number,
  values: ArrayLike<unknown>,
  errors: ReadonlyMap<number, Error>,
): PromiseSettledResult<unknown>[] =>
  Array.from(values, (value, position) => {
    const reason = errors.get(from + position);
    return reason ? { status: "rejected", reason } : { status: "fulfilled", value };
  });
