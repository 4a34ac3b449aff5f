/* All pairs of N random charges, each pair once: potentials and fields. Usage: coulomb ATOMS.bin N
   The file has x, y, z and the charge of each atom as doubles. The pragma lets the compiler vectorise the sums. */
#pragma GCC optimize("fast-math")
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define MOST 100000
static double x[MOST], y[MOST], z[MOST], q[MOST], v[MOST], ex[MOST], ey[MOST], ez[MOST];

int main(int argc, char **argv) {
  FILE *file = argc == 3 ? fopen(argv[1], "rb") : NULL;
  int n = file ? atoi(argv[2]) : 0;
  if (n < 1 || n > MOST) return 2;
  for (int i = 0; i < n; i++) {
    double atom[4];
    if (fread(atom, sizeof atom, 1, file) != 1) return 2;
    x[i] = atom[0], y[i] = atom[1], z[i] = atom[2], q[i] = atom[3];
  }
  struct timespec from, to;
  clock_gettime(CLOCK_MONOTONIC, &from);
  for (int tile = 0; tile < n; tile += 256) {
    for (int i = tile + 1; i < n; i++) {
      double xi = x[i], yi = y[i], zi = z[i], qi = q[i], sv = 0, sx = 0, sy = 0, sz = 0;
      int end = i < tile + 256 ? i : tile + 256;
      for (int j = tile; j < end; j++) {
        double dx = xi - x[j], dy = yi - y[j], dz = zi - z[j];
        double r = 1 / __builtin_sqrt(dx * dx + dy * dy + dz * dz), cube = r * r * r;
        double on = q[j] * cube, back = qi * cube;
        sv += q[j] * r, sx += on * dx, sy += on * dy, sz += on * dz;
        v[j] += qi * r, ex[j] -= back * dx, ey[j] -= back * dy, ez[j] -= back * dz;
      }
      v[i] += sv, ex[i] += sx, ey[i] += sy, ez[i] += sz;
    }
  }
  clock_gettime(CLOCK_MONOTONIC, &to);
  double energy = 0, squares = 0;
  for (int i = 0; i < n; i++) {
    energy += q[i] * v[i] / 2;
    squares += q[i] * q[i] * (ex[i] * ex[i] + ey[i] * ey[i] + ez[i] * ez[i]);
  }
  double seconds = to.tv_sec - from.tv_sec + (to.tv_nsec - from.tv_nsec) * 1e-9;
  printf("{\"energy\":%.17g,\"squares\":%.17g,\"seconds\":%g}\n", energy, squares, seconds);
}
