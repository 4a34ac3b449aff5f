/**
 * When a buffer may be given away. The first time that a thread detaches any buffer, V8 adds a test to every later
 * access to every typed array in that thread. On Node 20 and 22 that slows users' loops by up to 40%, and on 24 by 10%.
 * So a thread copies, or leaves garbage, until it meets a buffer for which that would cost too much.
 */
let hasDetached = false;

/** Whether to detach so many bytes, given the least for which that is worth its lasting cost. The caller then must. */
export function shouldDetach(bytes: number, least: number): boolean {
  hasDetached ||= bytes >= least;
  return hasDetached;
}
