import gc
import os

# Small arrays gain nothing from threads, and test processes would fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a process or a timer."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_finish():
    # Otherwise each full collection of garbage walks through every library that the tests import.
    gc.freeze()
