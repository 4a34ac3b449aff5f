"""NumPy and SciPy on the files of bench/suites/files.js: `files.py JOB FILE [N]`. Prints its seconds and a checksum."""
import json
import sys
import time
import warnings

import numpy as np
import scipy
import scipy.io

warnings.simplefilter("ignore", DeprecationWarning)
job, path = sys.argv[1:3]
if job == "save":
    n = int(sys.argv[3])
    cells = np.add.outer(np.arange(n) % 7 * 1000.0, np.arange(n) % 11 * 1.0)
    start = time.perf_counter()
    np.save(path, cells)
else:
    start = time.perf_counter()
    cells = np.load(path) if job == "load" else scipy.io.mmread(path).tocsc()
seconds = time.perf_counter() - start
# Weighting the rows tells a matrix from its transpose.
checksum = float((cells.T @ (np.arange(cells.shape[0]) % 5.0)).sum())
print(json.dumps({"seconds": seconds, "checksum": checksum, "scipy": scipy.__version__}))
