/* What a user's loops reach in C: three tuned for vectors, and two plain scalar ones. It is called through koffi. */
#include <math.h>
#include <stdint.h>

#ifdef __AVX512F__
#define LANES 8
#else
#define LANES 4
#endif
typedef double Doubles __attribute__((vector_size(8 * LANES), aligned(8)));
typedef int64_t Integers __attribute__((vector_size(8 * LANES), aligned(8)));

void stencil(int n, const double *restrict u, double *restrict v) {
  for (long i = 1; i < n - 1; i++)
    for (long j = 1; j < n - 1; j++)
      for (long k = 1; k < n - 1; k++) {
        long p = (i * n + j) * n + k;
        v[p] = u[p - 1] + u[p + 1] + u[p - n] + u[p + n] + u[p - n * n] + u[p + n * n] - 6 * u[p];
      }
}

/* Lanes run over the outer index, so each sum keeps its order. */
void nbody(int n, const double *restrict x, const double *restrict y, const double *restrict z, double *restrict out) {
#pragma omp simd
  for (int i = 0; i < n; i++) {
    double sum = 0;
    for (int j = 0; j < n; j++) {
      double dx = x[i] - x[j], dy = y[i] - y[j], dz = z[i] - z[j], r2 = dx * dx + dy * dy + dz * dz + 1e-3;
      sum += dx / (r2 * sqrt(r2));
    }
    out[i] = sum;
  }
}

/* exp for moderate arguments only, by range reduction and a Taylor polynomial. n is a multiple of LANES. */
void gaussians(int n, const double *x, double *out) {
  for (int i = 0; i < n; i += LANES) {
    Doubles t = *(Doubles *)(x + i);
    t = -0.5 * t * t;
    Doubles shifted = t * 1.4426950408889634 + 0x1.8p52, k = shifted - 0x1.8p52;
    Doubles r = t - k * 6.93147180369123816490e-01 - k * 1.90821492927058770002e-10, p = r * 0 + 1;
#pragma GCC unroll 13
    for (int d = 13; d > 0; d--) p = 1 + p * (r * (1.0 / d));
    *(Doubles *)(out + i) = (Doubles)((Integers)p + ((Integers)shifted << 52));
  }
}

/* Nothing is fused, since a last bit can change a count. */
__attribute__((optimize("fp-contract=off"))) void mandelbrot(int n, int most, int32_t *counts) {
  for (int row = 0; row < n; row++)
    for (int col = 0; col < n; col++) {
      double cx = 3.0 * col / n - 2, cy = 3.0 * row / n - 1.5, x = 0, y = 0;
      int count = 0;
      for (; count < most && x * x + y * y <= 4; count++) {
        double next = x * x - y * y + cx;
        y = 2 * x * y + cy;
        x = next;
      }
      counts[row * n + col] = count;
    }
}

static int64_t complete(int32_t free, uint32_t left, int32_t right) {
  int64_t ways = 0;
  for (int32_t open = free & ~(left | right); open != 0; open &= open - 1) {
    int32_t queen = open & -open, rest = free ^ queen, nextRight = (right | queen) >> 1;
    uint32_t nextLeft = (left | queen) << 1;
    if (rest == 0) ways++;
    else if ((rest & ~(nextLeft | nextRight)) != 0) ways += complete(rest, nextLeft, nextRight);
  }
  return ways;
}

double queens(int n) { return complete((1 << n) - 1, 0, 0); }
