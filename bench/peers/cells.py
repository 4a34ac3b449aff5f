"""Times NumPy's cell-wise operations and SciPy's sparse products. Each line of standard input is a job, as in
bench/support/kernel-jobs.js, and each line of output its seconds and checksum."""
import json
import sys
import time

import numpy as np
from scipy.sparse import _sparsetools


def noise(count, seed):
    return ((np.arange(count) + seed) * 7919 % 10007) ** 2 % 10009 / 10009 - 0.5


def cells(name, n):
    a, b, out = noise(n, 1), noise(n, 2), np.empty(n)
    return {
        "add": lambda: np.add(a, b, out=out),
        "cellMult": lambda: np.multiply(a, b, out=out),
        "scale": lambda: np.multiply(a, 1.5, out=out),
        "sum": a.sum,
        "max": a.max,
        "dot": lambda: a @ b,
    }[name]


def spmv(layout, side, _):
    n = side * side
    near = np.arange(n)[:, None] + [-side, -1, 0, 1, side]
    inside = (near >= 0) & (near < n)
    pointers, indices = np.append(0, inside.sum(axis=1).cumsum()).astype(np.int32), near[inside].astype(np.int32)
    values, x, y = noise(len(indices), 1), noise(n, 2), np.empty(n)
    # This is the routine behind `a @ x`, without that operator's checks and allocation.
    matvec = getattr(_sparsetools, f"{layout}_matvec")

    def run():
        y.fill(0)
        matvec(n, n, pointers, indices, values, x, y)
        return y

    return run


job = run = None
for line in sys.stdin:
    order = json.loads(line)
    if order["job"] != job:
        job = order["job"]
        run = {"cells": cells, "spmv": spmv}[job[0]](*job[1:])
    calls, start = 0, time.perf_counter()
    while calls == 0 or time.perf_counter() - start < order["milliseconds"] / 1000:
        result = run()
        calls += 1
    seconds = (time.perf_counter() - start) / calls
    values = np.abs(np.atleast_1d(result))
    print(json.dumps({"seconds": seconds, "checksum": float(values @ (1 + np.arange(len(values)) % 7))}), flush=True)
