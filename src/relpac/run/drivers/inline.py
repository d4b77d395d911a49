"""The plain driver: draws what the method waits for in this process, and nothing more."""

import time

from relpac.run.drivers.interface import SLICE_SECONDS, Run
from relpac.run.samplers.calls import Samplers


def drive_inline(run: Run) -> None:
    """Draw until the run ends."""
    samplers = Samplers(run.plan)
    run.advance()
    while not run.done:
        for task in run.needed():
            if (now := time.monotonic()) >= run.deadline:
                break
            # Cheap samples are drawn a slice at a time; costly ones thus take turns.
            run.record(samplers.draw(*task, until=now + SLICE_SECONDS))
        run.advance()
