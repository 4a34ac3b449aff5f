"""Times SciPy's PageRank steps on a CSR graph from standard input. Writes the seconds a step, then the ranks."""
import sys
import time

import numpy as np
from scipy.sparse import csr_matrix, diags

n, entries, steps = map(int, sys.argv[1:])


def read(kind, count):
    return np.frombuffer(sys.stdin.buffer.read(count * np.dtype(kind).itemsize), kind).copy()


pointers, indices, values = read(np.int32, n + 1), read(np.int32, entries), read(np.float64, entries)
graph = csr_matrix((values, indices, pointers), shape=(n, n))
out = np.asarray(graph.sum(axis=1)).ravel()
dangling = np.flatnonzero(out == 0)
out[dangling] = 1
moves = (diags(0.85 / out) @ graph).T


def run(matrix):
    ranks = np.full(n, 1 / n)
    start = time.perf_counter()
    for _ in range(steps):
        following = matrix @ ranks
        following += (0.85 * ranks[dangling].sum() + 0.15) / n
        ranks -= following
        np.abs(ranks, out=ranks).sum()
        ranks = following
    return (time.perf_counter() - start) / steps, ranks


# SciPy gets whichever storage is faster.
seconds, ranks = min((run(matrix) for matrix in (moves.tocsr(), moves.tocsc())), key=lambda result: result[0])
sys.stdout.buffer.write(np.append(seconds, ranks).tobytes())
