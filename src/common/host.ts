/** How the cores of this host are shared. The runtime says so, and kernels that have threads of their own read it. */
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { posix } from "node:path";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";

export interface HostShare {
  /** How many places run on this host. It is absent while none run. */
  readonly places?: number;
  /** How many workers each place has, if the program stated a number. */
  readonly workers?: number;
}

const KEY = "apgas.hostShare";

export const hostShare = (): HostShare => (getEnvironmentData(KEY) as HostShare | undefined) ?? {};

/** Changes the given fields, for this thread and for the threads that it starts from now on. */
export const setHostShare = (changes: HostShare): void => setEnvironmentData(KEY, { ...hostShare(), ...changes });

/** A program that starts no places, and runs several copies of itself, can state their number in the environment. */
export const placesOnHost = (): number => hostShare().places ?? (Number(process.env.APGAS_LOCAL_PLACES) || 1);

const readOrEmpty = (path: string): string => {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
};

/** How many cores' time the control groups of this process allow, as in a container. Node heeds that only from version 22. */
export function cpuQuota(root = "/sys/fs/cgroup", groups = readOrEmpty("/proc/self/cgroup")): number {
  let least = Infinity;
  for (const [, controllers, path] of groups.matchAll(/^\d+:((?:[^:]*,)?cpu(?:,[^:]*)?|):(.*)$/gm)) {
    // A limit may be on any group above this one, and in a container the path may name groups that are not shown.
    for (let group = path, above = ""; group !== above; above = group, group = posix.dirname(group)) {
      const read = (file: string): string => readOrEmpty(posix.join(root, controllers, group, file));
      const limit = controllers ? `${read("cpu.cfs_quota_us")} ${read("cpu.cfs_period_us")}` : read("cpu.max");
      const [quota, period] = limit.trim().split(/\s+/).map(Number);
      if (quota > 0 && period > 0) least = Math.min(least, quota / period);
    }
  }
  return least;
}

let cores: number | undefined;

/** The cores that this process may run on, and has the time of. */
export function usableCores(): number {
  cores ??= Math.max(1, Math.min(availableParallelism(), Math.floor(cpuQuota())));
  return cores;
}
