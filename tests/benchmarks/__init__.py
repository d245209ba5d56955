"""Each prints its figures beside a peer's from the same run. None of them is a test."""

import os

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[name] = "1"
