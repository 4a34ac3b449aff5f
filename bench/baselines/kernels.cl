/*
 * The kernels of examples/gpu/kernels.js, written directly in OpenCL C, with no checks. A thread does the work of W of
 * theirs, in vectors. The benchmark tries each W and keeps the best.
 */
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

#define JOIN(a, b) a##b
#define WIDE(name, width) JOIN(name, width)
#if W == 1
typedef double V;
typedef long Mask;
#define LOAD(p) (*(p))
#define STORE(value, p) (*(p) = (value))
#define TO_INT(value) ((int)(value))
#else
typedef WIDE(double, W) V;
typedef WIDE(long, W) Mask;
#define LOAD(p) WIDE(vload, W)(0, p)
#define STORE(value, p) WIDE(vstore, W)(value, 0, p)
#define TO_INT(value) WIDE(convert_int, W)(value)
#endif

#ifdef blackScholes
static inline V normal(V d) {
  V k = 1 / (1 + 0.2316419 * fabs(d));
  V series = k * (0.31938153 + k * (-0.356563782 + k * (1.781477937 + k * (-1.821255978 + k * 1.330274429))));
  V tail = 0.3989422804014327 * exp(-0.5 * d * d) * series;
  return d > 0 ? 1 - tail : tail;
}

kernel void run(global const double *restrict spots, global const double *restrict strikes, global const double *restrict years,
                global double *restrict calls, global double *restrict puts, double rate, double volatility) {
  size_t i = W * get_global_id(0);
  V spot = LOAD(spots + i), strike = LOAD(strikes + i), time = LOAD(years + i), spread = volatility * sqrt(time);
  V d1 = (log(spot / strike) + (rate + 0.5 * volatility * volatility) * time) / spread;
  V held = normal(d1), paid = normal(d1 - spread), discounted = strike * exp(-rate * time);
  STORE(spot * held - discounted * paid, calls + i);
  STORE(discounted * (1 - paid) - spot * (1 - held), puts + i);
}
#endif

#ifdef stencil25
kernel void run(global const double *restrict from, global double *restrict to, double width, constant double *weights) {
  long side = width, plane = side * side;
  long p = ((get_global_id(2) + 4) * side + get_global_id(1) + 4) * side + W * get_global_id(0) + 4;
#define AT(offset) LOAD(from + p + (offset))
  V sum = weights[0] * AT(0);
#pragma unroll
  for (int r = 1; r <= 4; r++)
    sum += weights[r] * (AT(-r) + AT(r) + AT(-r * side) + AT(r * side) + AT(-r * plane) + AT(r * plane));
  STORE(sum, to + p);
}
#endif

#ifdef tiledProduct
/* A block makes a tile of 64 by 64. A thread keeps 4 of its rows, by COLUMNS, in registers. */
#define COLUMNS (W == 1 ? 4 : W)
#define PARTS (COLUMNS / W)
#define ACROSS (64 / COLUMNS)
kernel void run(global const double *restrict a, global const double *restrict b, global double *restrict c, double side) {
  local double left[64][16], right[16][64];
  int n = side, col = COLUMNS * get_local_id(0), row = 4 * get_local_id(1), t = ACROSS * get_local_id(1) + get_local_id(0);
  int top = 64 * get_group_id(1), first = 64 * get_group_id(0);
  V sums[4][PARTS] = {0};
  for (int step = 0; step < n; step += 16) {
#pragma unroll
    for (int k = 0; k < PARTS; k++) {
      int p = COLUMNS * t + W * k;
      STORE(LOAD(a + (top + p / 16) * n + step + p % 16), &left[0][0] + p);
      STORE(LOAD(b + (step + p / 64) * n + first + p % 64), &right[0][0] + p);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    V own[4][PARTS] = {0};
    /* This always holds. Without it, PoCL would turn the loop inside out, and keep the sums in memory. */
    if (t < 16 * ACROSS)
#pragma unroll 1
    for (int m = 0; m < 16; m++)
#pragma unroll
      for (int i = 0; i < 4; i++)
#pragma unroll
        for (int k = 0; k < PARTS; k++) own[i][k] += left[row + i][m] * LOAD(&right[m][col + W * k]);
#pragma unroll
    for (int i = 0; i < 4; i++)
#pragma unroll
      for (int k = 0; k < PARTS; k++) sums[i][k] += own[i][k];
    barrier(CLK_LOCAL_MEM_FENCE);
  }
#pragma unroll
  for (int i = 0; i < 4; i++)
#pragma unroll
    for (int k = 0; k < PARTS; k++) STORE(sums[i][k], c + (top + row + i) * n + first + col + W * k);
}
#endif

#ifdef nearestCentroid
kernel void run(global const double *restrict points, global int *restrict labels, constant double *centroids, double count) {
  size_t i = W * get_global_id(0);
  double byAxis[4][W];
  for (int k = 0; k < 4 * W; k++) byAxis[k % 4][k / 4] = points[4 * i + k];
  V x = LOAD(byAxis[0]), y = LOAD(byAxis[1]), z = LOAD(byAxis[2]), w = LOAD(byAxis[3]), least = INFINITY;
  Mask best = 0;
  for (int c = 0, k = count; c < k; c++, centroids += 4) {
    V dx = x - centroids[0], dy = y - centroids[1], dz = z - centroids[2], dw = w - centroids[3];
    V distance = dx * dx + dy * dy + dz * dz + dw * dw;
    best = distance < least ? (Mask)c : best;
    least = distance < least ? distance : least;
  }
  STORE(TO_INT(best), labels + i);
}
#endif

#ifdef scale
kernel void run(global double *a, double by) { a[get_global_id(0)] *= by; }
#endif
