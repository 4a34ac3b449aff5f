/** Two MPI ranks on this machine, beside thread places, piscina and C. */
import { alternate, duration, report, wants } from "../harness.js";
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

  for (const [bytes, rounds] of wants("collectives")
    ? [
        [2 ** 16, 300],
        [2 ** 20, 100],
        [2 ** 24, 15],
      ]
    : []) {
    const seconds = await jsonFrom([...mpirun, ...APGAS, "run", supportFile("collectives.js"), bytes, rounds]);
    for (const [call, [own, ours]] of Object.entries(seconds))
      report(`${name}: its own ${call} of ${bytes / 1024} KB, time against ours`, own / ours, {
        atMost: 1,
        detail: duration(own),
      });
  }
  if (!wants("ranks")) continue;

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
