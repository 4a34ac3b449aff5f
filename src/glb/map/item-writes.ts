/** Notices a map that is used like `forEach`, to change its items. Each place changes only its own copies. */
import { fingerprint } from "../../codec/index.js";
import { warn } from "../../common/warnings.js";

/**
 * Call it before a place's first item runs, and what it returns afterwards. A function that gives a result may use its
 * item as scratch space, so only one that has no `return` is watched.
 */
export function watchItem(fn: object, item: unknown): (() => void) | undefined {
  const text = Function.prototype.toString.call(fn);
  const givesNoResult = text.endsWith("}") && !/\breturn\b|\[native code]/.test(text);
  if (!givesNoResult || typeof item !== "object" || item === null) return undefined;
  const before = fingerprint(item).hash;
  return () => {
    if (fingerprint(item).hash === before) return;
    warn(
      "APGAS_LOST_WRITE",
      "The function of a parallel map changed its item, which is a copy, so the change is lost. Return the item instead.\n" +
        `In: ${text.replace(/\s+/g, " ").slice(0, 100)}`,
      text,
    );
  };
}
