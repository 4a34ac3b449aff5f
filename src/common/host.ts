/** How the cores of this host are shared. The runtime says so, and kernels that have threads of their own read it. */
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
