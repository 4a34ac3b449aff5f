/** Setting a module's state at every place. */
import { contentsOf, copy, exportAddress, overwriteExport, shareModule } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { at } from "./at.js";
import { atEach } from "./each/at-each.js";
import { newPlaceSetups } from "./elastic.js";
import { here } from "./place.js";
import { session } from "./session.js";

function overwriteUnlessAt(caller: number, address: string, contents: object): Promise<void> | undefined {
  if (here().id === 0) {
    const kept = copy(contents, "the module's state");
    newPlaceSetups(session()).set(address, (place) => at(place, overwriteUnlessAt, 0, address, kept));
  }
  return here().id === caller ? undefined : overwriteExport(address, contents);
}
shareModule(import.meta.url, { overwriteUnlessAt });

/**
 * Makes an object that a module exports the same at every place. Each place imports a module afresh, so its functions
 * there see no change that the main program makes. Not collective: one caller sets it everywhere, and a place that
 * is added later gets it too.
 *
 * @param object What a module exports: a record, an array, a map, or a class with static fields.
 * @param values Assigned to the object first. Without them, the other places get its contents as they are here.
 * @throws {TravelError} If the contents cannot travel.
 * @throws {TypeError} If `object` or `values` is not an object.
 * @example
 * import { advance, config } from "./model.js";
 * await setModuleState(config, { dt: 0.01 });
 * await atEach(() => advance(1));
 */
export async function setModuleState<T extends object>(object: T, values?: Partial<T>): Promise<void> {
  if (Object(object) !== object) {
    throw new TypeError(
      `setModuleState takes an object that a module exports, but got ${summaryOf(object)}. ` +
        "To set a module's variable, call its setter at every place: `await atEach(() => setValue(5))`.",
    );
  }
  if (values !== undefined && Object(values) !== values) {
    throw new TypeError(`The values of setModuleState must be an object, but they are ${summaryOf(values)}`);
  }
  const address = exportAddress(object);
  Object.assign(object, values);
  if (address !== undefined) await atEach(overwriteUnlessAt, here().id, address, contentsOf(object));
}
