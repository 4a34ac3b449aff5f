/** Two MPI ranks on this machine, beside thread places, piscina and C. */
import { alternate, duration, report } from "../harness.js";
import { echoPool, roundTrips } from "../support/piscina.js";
import { APGAS, checked, compile, jsonFrom, LAUNCHERS, supportFile } from "../support/programs.js";

const few = { rounds: 3, warmup: 0 };

for (const [name, launcher, compiler] of [
  ["Open MPI", "Open MPI over shared memory", "mpicc.openmpi"],
  ["MPICH", "MPICH", "mpicc.mpich"],
]) {
  const mpirun = LAUNCHERS[launcher]?.(2);
  if (!mpirun) {
    console.log(`  skipped: ${name} is not installed`);
    continue;
  }
  const ranks = (what) => [...mpirun, ...APGAS, "run", supportFile("ranks.js"), what];

  const uts = (...before) =>
    checked([...before, ...APGAS, "uts", "--tree", "T1L", "--places", 2, "--json"], "nodes", 102181082);
  const search = await alternate({ threads: uts(), mpi: uts(...mpirun) }, few);
  report(`${name}: UTS T1L, time against two thread places`, search.mpi / search.threads, {
    atMost: 1.1,
    detail: duration(search.mpi),
  });

  const pool = echoPool();
  const trips = await alternate(
    { piscina: () => roundTrips((i) => pool.run(i), 20_000), mpi: () => jsonFrom(ranks("trips")) },
    { rounds: 3 },
  );
  await pool.destroy();
  report(`${name}: at round trip, time against piscina`, trips.mpi / trips.piscina, {
    atMost: 1,
    detail: `${duration(trips.mpi)}, piscina ${duration(trips.piscina)}`,
  });

  const baseline = compile("allreduce.c", compiler);
  if (!baseline) continue;
  const sum = (command) => checked(command, "last", 3);
  const { c, inPlace, fresh } = await alternate(
    { c: sum([...mpirun, baseline]), inPlace: sum(ranks("in-place")), fresh: sum(ranks("fresh")) },
    few,
  );
  report(`${name}: allreduce of a million doubles, time against C`, inPlace / c, {
    atMost: 1.5,
    detail: `${duration(inPlace)}, C ${duration(c)}`,
  });
  report(`${name}: the same into a new array, against C in place`, fresh / c, { detail: duration(fresh) });
}
