/** MPI's own collectives, for a team of all ranks. */
import type { NativeCollectives, NativeTeam } from "../transport.js";
import type { Job } from "./job.js";

const DATATYPES = { Float64Array: "DOUBLE", Float32Array: "FLOAT", Int32Array: "INT" } as const;

export function collectivesOf(job: Job): NativeCollectives {
  const { calls, handles, abi } = job.library;
  const { BYTE, SUM } = handles;
  const { IN_PLACE } = abi.constants;
  const datatypeOf = (data: NodeJS.TypedArray) => DATATYPES[data[Symbol.toStringTag] as keyof typeof DATATYPES];

  function run(team: NativeTeam, call: (communicator: number) => void): void {
    const blocking = (): void => call(job.communicators.of(team.id, team.rank));
    job.network.pushAll();
    if (job.monitor) job.monitor.block(blocking);
    else blocking();
  }

  return {
    canSum: (data) => datatypeOf(data) !== undefined && data.length < 2 ** 31,
    sum: (team, data) =>
      run(team, (comm) => calls.Allreduce(IN_PLACE, data, data.length, handles[datatypeOf(data)], SUM, comm)),
    broadcast: (team, data, root) => run(team, (comm) => calls.Bcast(data, data.byteLength, BYTE, root, comm)),
    allgather(team, all, counts) {
      const offsets = new Int32Array(counts.length);
      for (let i = 1; i < counts.length; i++) offsets[i] = offsets[i - 1] + counts[i - 1];
      run(team, (comm) => calls.Allgatherv(IN_PLACE, 0, BYTE, all, counts, offsets, BYTE, comm));
    },
    alltoall(team, from, to) {
      const each = from.byteLength / job.world.size;
      run(team, (comm) => calls.Alltoall(from, each, BYTE, to, each, BYTE, comm));
    },
  };
}
