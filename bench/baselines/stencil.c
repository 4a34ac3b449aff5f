/* The 7-point stencil of bench/suites/arrays.js. Prints the mean seconds of a sweep, and the sum of the result.
 * Build: cc -O3 -march=native -DN=192 stencil.c -o stencil      Run: ./stencil SWEEPS */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double u[N][N][N], v[N][N][N];

static void __attribute__((noinline)) sweep(double (*restrict a)[N][N], double (*restrict b)[N][N]) {
  for (int i = 1; i < N - 1; i++)
    for (int j = 1; j < N - 1; j++)
      for (int k = 1; k < N - 1; k++)
        b[i][j][k] = 0.4 * a[i][j][k] + 0.1 * (a[i - 1][j][k] + a[i + 1][j][k] + a[i][j - 1][k] + a[i][j + 1][k] +
                                               a[i][j][k - 1] + a[i][j][k + 1]);
}

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv) {
  int sweeps = argc > 1 ? atoi(argv[1]) : 10;
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++)
      for (int k = 0; k < N; k++) u[i][j][k] = (i * 7 + j * 13 + k * k) % 17 / 17.0;
  sweep(u, v);
  double start = now();
  for (int n = 0; n < sweeps; n++) {
    sweep(u, v);
    __asm__ volatile("" ::: "memory");
  }
  double seconds = (now() - start) / sweeps, sum = 0;
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++)
      for (int k = 0; k < N; k++) sum += v[i][j][k] * (1 + k % 3);
  printf("%.9g %.17g\n", seconds, sum);
  return 0;
}
