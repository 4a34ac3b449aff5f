/* The median time of an allreduce of a million doubles, as JSON. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { COUNT = 1000000, ROUNDS = 101 };

static int ascending(const void *a, const void *b) {
  double x = *(const double *)a, y = *(const double *)b;
  return (x > y) - (x < y);
}

int main(int argc, char **argv) {
  int rank, size;
  double times[ROUNDS], *data = malloc(COUNT * sizeof *data);
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  for (int round = 0; round < ROUNDS; round++) {
    for (int i = 0; i < COUNT; i++) data[i] = rank + 1;
    MPI_Barrier(MPI_COMM_WORLD);
    double from = MPI_Wtime();
    MPI_Allreduce(MPI_IN_PLACE, data, COUNT, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    times[round] = MPI_Wtime() - from;
  }
  qsort(times, ROUNDS, sizeof *times, ascending);
  if (rank == 0) printf("{\"seconds\":%g,\"last\":%g}\n", times[ROUNDS / 2], data[COUNT - 1]);
  return MPI_Finalize();
}
