"""Numba's median seconds for the loops of suites/jit.js, on one thread, with a checksum of each result.

It takes the three sizes and the number of rounds. Each loop is tried with and without fastmath, and the quicker counts.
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


def measure(loop, *args):
    medians = []
    for fastmath in (False, True):
        compiled = njit(fastmath=fastmath, error_model="numpy")(loop)
        compiled(*args)
        times = []
        for _ in range(rounds):
            start = time.perf_counter()
            compiled(*args)
            times.append(time.perf_counter() - start)
        medians.append(float(np.median(times)))
    return {"seconds": min(medians), "checksum": float(np.abs(args[-1]).sum())}


side, bodies, points, rounds = map(int, sys.argv[1:])
cube = (side, side, side)
print(json.dumps({
    "stencil": measure(stencil, side, wave(side**3, 1).reshape(cube), np.zeros(cube)),
    "nbody": measure(nbody, bodies, wave(bodies, 1), wave(bodies, 2), wave(bodies, 3), np.zeros(bodies)),
    "exp": measure(gaussians, points, wave(points, 1), np.zeros(points)),
}))
