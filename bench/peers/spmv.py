"""Times SciPy's sparse times vector on arrays from standard input. Writes the seconds a call, then the product."""
import sys
import time

import numpy as np
import scipy.sparse

layout, n, entries, calls = sys.argv[1], *map(int, sys.argv[2:])


def read(kind, count):
    return np.frombuffer(sys.stdin.buffer.read(count * np.dtype(kind).itemsize), kind).copy()


pointers, indices = read(np.int32, n + 1), read(np.int32, entries)
values, x = read(np.float64, entries), read(np.float64, n)
a = getattr(scipy.sparse, f"{layout}_matrix")((values, indices, pointers), shape=(n, n))
for _ in range(3):
    y = a @ x
start = time.perf_counter()
for _ in range(calls):
    y = a @ x
sys.stdout.buffer.write(np.append((time.perf_counter() - start) / calls, y).tobytes())
