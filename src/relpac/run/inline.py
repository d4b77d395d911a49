"""The plain driver: draws what the method waits for in this process, and nothing more."""

from __future__ import annotations

import time

from relpac.run.session import SLICE_SECONDS, Session
from relpac.run.source import Source


def drive_inline(session: Session) -> None:
    """Draw until the run ends."""
    run, source = session.run, Source(session.run.plan)
    session.advance()
    while not run.done:
        for arm in list(run.waiting):
            now = time.monotonic()
            if now >= session.deadline:
                break
            if arm in run.waiting:
                column = run.columns[arm]
                if run.plan.arms[arm].vectorized:
                    end = column.layout.end(column.filled)
                else:
                    end = session.missing_until(arm, run.waiting[arm])
                # Cheap samples are drawn a slice at a time; costly ones thus take turns.
                until = now + SLICE_SECONDS
                session.record(source.draw(arm, column.filled, end - column.filled, until))
        session.advance()
