/* The kernels of examples/gpu/kernels.js, written directly in OpenCL C, with no checks. */
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

static double normal(double d) {
  double k = 1 / (1 + 0.2316419 * fabs(d));
  double series = k * (0.31938153 + k * (-0.356563782 + k * (1.781477937 + k * (-1.821255978 + k * 1.330274429))));
  double tail = 0.3989422804014327 * exp(-0.5 * d * d) * series;
  return d > 0 ? 1 - tail : tail;
}

#ifdef blackScholes
kernel void run(global const double *restrict spots, global const double *restrict strikes, global const double *restrict years,
                global double *restrict calls, global double *restrict puts, double rate, double volatility) {
  size_t i = get_global_id(0);
  double spot = spots[i], strike = strikes[i], time = years[i], spread = volatility * sqrt(time);
  double d1 = (log(spot / strike) + (rate + 0.5 * volatility * volatility) * time) / spread;
  double held = normal(d1), paid = normal(d1 - spread), discounted = strike * exp(-rate * time);
  calls[i] = spot * held - discounted * paid;
  puts[i] = discounted * (1 - paid) - spot * (1 - held);
}
#endif

#ifdef stencil25
kernel void run(global const double *restrict from, global double *restrict to, double width, constant double *weights) {
  long side = width, plane = side * side;
  long p = ((get_global_id(2) + 4) * side + get_global_id(1) + 4) * side + get_global_id(0) + 4;
  double sum = weights[0] * from[p];
#pragma unroll
  for (int r = 1; r <= 4; r++)
    sum += weights[r] * (from[p - r] + from[p + r] + from[p - r * side] + from[p + r * side] + from[p - r * plane] + from[p + r * plane]);
  to[p] = sum;
}
#endif

#ifdef tiledProduct
kernel void run(global const double *restrict a, global const double *restrict b, global double *restrict c, double side) {
  local double left[16][16], right[16][16];
  int n = side, col = get_local_id(0), row = get_local_id(1), i = get_global_id(1), j = get_global_id(0);
  double sum = 0;
  for (int step = 0; step < n; step += 16) {
    left[row][col] = a[i * n + step + col];
    right[row][col] = b[(step + row) * n + j];
    barrier(CLK_LOCAL_MEM_FENCE);
#pragma unroll
    for (int m = 0; m < 16; m++) sum += left[row][m] * right[m][col];
    barrier(CLK_LOCAL_MEM_FENCE);
  }
  c[i * n + j] = sum;
}
#endif

#ifdef nearestCentroid
kernel void run(global const double4 *restrict points, global int *restrict labels, constant double4 *centroids, double count) {
  size_t i = get_global_id(0);
  double4 point = points[i];
  double least = INFINITY;
  int best = 0;
  for (int c = 0, k = count; c < k; c++) {
    double4 apart = point - centroids[c];
    double distance = apart.x * apart.x + apart.y * apart.y + apart.z * apart.z + apart.w * apart.w;
    if (distance < least) best = c, least = distance;
  }
  labels[i] = best;
}
#endif

#ifdef scale
kernel void run(global double *a, double by) { a[get_global_id(0)] *= by; }
#endif
