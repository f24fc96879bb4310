"""Speed and memory, as ratios measured side by side. Run `make bench` on an idle machine."""

import os

# Every library keeps to one thread; only hybridsize's own workers use more.
for _name in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_name] = "1"
os.environ["HNX_OFFLINE"] = "1"
