"""Runs one job of the solvers suites with SciPy or NumPy. Prints its seconds and its result as JSON."""
import json
import sys
import time

import numpy as np
import scipy
import scipy.sparse as sp
import scipy.sparse.linalg as sla

job, size = sys.argv[1], int(sys.argv[2])


def timed(run):
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


if job in ("svd", "eig"):
    a = np.frombuffer(sys.stdin.buffer.read()).reshape(size, size).T.copy()
    run = {"svd": lambda: np.linalg.svd(a)[1], "eig": lambda: np.sort(np.linalg.eig(a)[0].real)}[job]
    run()
    seconds, result = timed(run)
    print(json.dumps({"seconds": seconds, "values": result.tolist()}))
    sys.exit()

line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(size, size))
a = sp.kronsum(line, line, format="csr")
columns = a.tocsc()
b = np.ones(size * size)


def cg():
    is_old = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 12)
    return sla.cg(a, b, atol=0, **{"tol" if is_old else "rtol": 1e-10})[0]


def eigsh():
    """Shift and invert, with the ordering and the pivoting that suit a symmetric matrix. The defaults are slower."""
    lu = sla.splu(columns, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    inverse = sla.LinearOperator(a.shape, lu.solve, dtype=float)
    return np.sort(sla.eigsh(a, 10, sigma=0, OPinv=inverse, tol=1e-10)[0])


seconds, result = timed({"cg": cg, "spsolve": lambda: sla.spsolve(columns, b, permc_spec="MMD_AT_PLUS_A"), "eigsh": eigsh}[job])
if job == "eigsh":
    print(json.dumps({"seconds": seconds, "values": result.tolist()}))
else:
    print(json.dumps({"seconds": seconds, "residual": np.linalg.norm(b - a @ result) / np.linalg.norm(b)}))
