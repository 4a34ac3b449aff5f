"""Times SciPy's sparse times vector on arrays from standard input. Writes the seconds a call, then the product."""
import sys
import time

import numpy as np
from scipy.sparse import _sparsetools

layout, n, entries, calls = sys.argv[1], *map(int, sys.argv[2:])


def read(kind, count):
    return np.frombuffer(sys.stdin.buffer.read(count * np.dtype(kind).itemsize), kind).copy()


pointers, indices = read(np.int32, n + 1), read(np.int32, entries)
values, x = read(np.float64, entries), read(np.float64, n)
y = np.empty(n)
# This is the routine behind `a @ x`, without that operator's checks and allocation.
matvec = getattr(_sparsetools, f"{layout}_matvec")


def run(count):
    for _ in range(count):
        y.fill(0)
        matvec(n, n, pointers, indices, values, x, y)


run(3)
start = time.perf_counter()
run(calls)
sys.stdout.buffer.write(np.append((time.perf_counter() - start) / calls, y).tobytes())
