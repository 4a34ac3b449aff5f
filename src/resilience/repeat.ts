/** Work that can simply be done again, such as the set-up of a run. */
import { DeadPlaceError } from "../runtime/index.js";
import { checkFunction, session } from "../runtime/internal.js";

/**
 * Runs `job`, and in a resilient program runs it again whenever it fails after a place has died. So it must start from
 * data that a death cannot take, such as a file or a local array, and use the places that live when it is called.
 * Not collective: call it from one place.
 * @param job Makes its own distributed objects. An error that no death came with is thrown on.
 * @throws {TypeError} If `job` is not a function.
 * @example
 * const norm = await repeatOnDeath(async () => (await DistVector.from(values)).norm());
 */
export async function repeatOnDeath<T>(job: () => T | Promise<T>): Promise<T> {
  checkFunction(job, "The argument of repeatOnDeath");
  const { resilient, deaths } = session();
  for (let first: { error: unknown } | undefined; ; ) {
    const before = deaths.size;
    try {
      return await job();
    } catch (error) {
      // A job that needs data of the dead place fails again at once, and its first error says more.
      if (!resilient || deaths.size === before) throw first && error instanceof DeadPlaceError ? first.error : error;
      first = { error };
    }
  }
}
