"""The loops of suites/jit.js under Numba, on one thread.

It takes the three sizes. Each line of input names a loop, and is answered with the seconds of one run of it.
"""
import json
import math
import sys
import time

import numpy as np
from numba import njit


def stencil(n, u, v):
    for i in range(1, n - 1):
        for j in range(1, n - 1):
            for k in range(1, n - 1):
                v[i, j, k] = (
                    u[i, j, k - 1] + u[i, j, k + 1] + u[i, j - 1, k] + u[i, j + 1, k] + u[i - 1, j, k] + u[i + 1, j, k]
                ) - 6 * u[i, j, k]


def nbody(n, x, y, z, out):
    for i in range(n):
        total = 0.0
        for j in range(n):
            dx, dy, dz = x[i] - x[j], y[i] - y[j], z[i] - z[j]
            r2 = dx * dx + dy * dy + dz * dz + 1e-3
            total += dx / (r2 * math.sqrt(r2))
        out[i] = total


def gaussians(n, x, out):
    for i in range(n):
        out[i] = math.exp(-0.5 * x[i] * x[i])


def wave(count, rate):
    return np.sin(rate * np.arange(count))


side, bodies, points = map(int, sys.argv[1:])
cube = (side, side, side)
LOOPS = {
    "stencil": (stencil, side, wave(side**3, 1).reshape(cube), np.zeros(cube)),
    "nbody": (nbody, bodies, wave(bodies, 1), wave(bodies, 2), wave(bodies, 3), np.zeros(bodies)),
    "exp": (gaussians, points, wave(points, 1), np.zeros(points)),
}
compiled = {}

for line in sys.stdin:
    request = json.loads(line)
    loop, *args = LOOPS[request["part"]]
    key = (loop, request["fastmath"])
    if key not in compiled:
        compiled[key] = njit(fastmath=request["fastmath"], error_model="numpy")(loop)
    start = time.perf_counter()
    compiled[key](*args)
    answer = {"seconds": time.perf_counter() - start}
    if request.get("checks"):
        answer["checksum"] = float(np.abs(args[-1]).sum())
    print(json.dumps(answer), flush=True)
