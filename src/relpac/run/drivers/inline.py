"""The plain driver: draws what the method waits for in this process, and nothing more."""

import math
import time

from relpac.run.drivers.interface import SLICE_SECONDS, Run
from relpac.run.samplers.attempts import Abandoned
from relpac.run.samplers.calls import Samplers


def drive_inline(run: Run, samplers: Samplers) -> None:
    """Draw until the run ends, or a sampler turns out to be async."""
    samplers.callers.deadline, awaited = run.deadline, samplers.callers.awaited
    run.advance()
    while not (run.done or awaited):
        for task in run.needed():
            if (now := time.monotonic()) >= run.deadline or awaited:
                break
            try:
                # Cheap samples are drawn a slice at a time; costly ones thus take turns.
                run.record(samplers.draw(*task, until=now + SLICE_SECONDS))
            except Abandoned:
                if time.monotonic() < run.deadline - SLICE_SECONDS:
                    raise
        run.advance()
    samplers.callers.deadline = math.inf  # the next driver keeps the time itself
