"""A small process that ends our workers, and removes their folder, if the driver is killed.

A thread in each worker would get no turn while a sampler holds the GIL. This file runs as a
script, so it imports nothing of relpac.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

_WATCH_SECONDS = 0.25


def start(folder: Path) -> "subprocess.Popen[bytes]":
    """Return a new reaper that watches this process.

    Each worker must make a file in `folder`, named by its process id.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-S", __file__, str(os.getpid()), folder],
        env=os.environ | {"PYTHONPATH": str(Path(psutil.__file__).parents[1])},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of the signals that end the driver's group
    )


def kill_family(process: psutil.Process) -> None:
    """Kill a process and its descendants. It is stopped first, or it might replace them."""
    process.suspend()
    for member in [*process.children(recursive=True), process]:
        with contextlib.suppress(psutil.Error):
            member.kill()


def _watch(driver_id: int, folder: Path) -> None:
    """Wait for the driver's death, and then kill its workers and remove their folder."""
    # A Process knows when its id has passed to a stranger, so each is made early.
    workers: dict[str, psutil.Process] = {}
    with contextlib.suppress(psutil.NoSuchProcess):
        driver = psutil.Process(driver_id)
        while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
            _enrol(folder, workers)
            time.sleep(_WATCH_SECONDS)
    with contextlib.suppress(OSError):  # a worker that is still starting finds none, and ends
        folder = folder.rename(f"{folder}-ended")
    _enrol(folder, workers)
    shutil.rmtree(folder, ignore_errors=True)
    for worker in workers.values():
        with contextlib.suppress(psutil.Error):
            kill_family(worker)


def _enrol(folder: Path, workers: dict[str, psutil.Process]) -> None:
    """Add to `workers` each living process that has a file in `folder`."""
    with contextlib.suppress(OSError):
        for name in set(filter(str.isdigit, os.listdir(folder))) - workers.keys():
            try:
                workers[name] = psutil.Process(int(name))
            except psutil.NoSuchProcess:
                (folder / name).unlink()


if __name__ == "__main__":
    _watch(int(sys.argv[1]), Path(sys.argv[2]))
