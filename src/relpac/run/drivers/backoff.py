"""Retries under `backoff` when several calls are in flight, which wait together for a service.

If each call waited by itself, fresh calls would use up every new allowance of a rate limit while
one ran out of retries. So after a failure no call begins but the oldest retry, which thus has the
service to itself, as it would inline. Its success lets the other retries go, and then fresh calls.
If it fails for good, the service is down, and calls wait side by side until one succeeds.

Candidates do not say which service they use, so all of a run's calls pause.
"""

import math
import time

import attrs

from relpac.run.cells.records import Cells, Sample
from relpac.run.drivers.read_ahead import Task
from relpac.run.samplers.attempts import FailedAttempts, is_final, pause_before
from relpac.run.samplers.refusals import may_hit_every_call


@attrs.define
class _Retry:
    """A sample or block that has failed, and will be tried again."""

    failed: FailedAttempts = attrs.Factory(FailedAttempts)
    #: The retries that it has used, the coming one included.
    n_waits: int = 0
    #: When it may go, or infinity while it is in flight.
    due: float = math.inf
    #: Other calls wait until it has been answered.
    pauses_others: bool = False


class Backoff:
    """Holds the tasks that wait for a retry, and says which calls may begin."""

    def __init__(self, retries: int, backoff: float, *, rejecting: bool) -> None:
        self._retries, self._backoff, self._rejecting = retries, backoff, rejecting
        #: In the order of their first failures.
        self._held: dict[Task, _Retry] = {}
        self._service_is_down = False

    def due(self, now: float) -> Task | None:
        """Return a retry that may go at monotonic time `now`, which is then in flight, or None."""
        for task in self._unpaused():
            if self._held[task].due <= now:
                self._held[task].due = math.inf
                return task
        return None

    def next_due(self, after: float) -> float:
        """Return the first monotonic time `after` this one at which a retry may go, or infinity."""
        times = (self._held[task].due for task in self._unpaused())
        return min((due for due in times if due > after), default=math.inf)

    def admits_fresh(self, n_idle: int) -> bool:
        """Return whether a new sample may begin. A retry that waits keeps its worker."""
        n_waiting = sum(retry.due < math.inf for retry in self._held.values())
        return n_waiting < n_idle and self._probe() is None

    def is_last(self, task: Task) -> bool:
        """Return whether the coming attempt at `task` has no retry after it."""
        return task in self._held and self._held[task].n_waits >= self._retries

    def take_back(self, task: Task) -> bool:
        """Return whether `task`, which gave no cells, is a retry. If so, it is due again."""
        if task in self._held:
            self._held[task].due = -math.inf
        return task in self._held

    def settle(self, task: Task, cells: Cells, seconds: float) -> Cells | None:
        """Return an attempt's cells with a note of their retries, or None to try them again."""
        sample = Sample(cells.values, cells.failure)
        retry = self._held.get(task) or _Retry()
        pauses = sample.failure is not None and may_hit_every_call(sample.failure)
        if sample.whole:
            self._service_is_down = False
            if retry.pauses_others:
                self._end_pause()
        elif retry.n_waits >= self._retries:
            self._service_is_down |= pauses
        elif not is_final(sample, rejecting=self._rejecting):
            retry.failed.add(sample, seconds, cells.notes)
            retry.due = time.monotonic() + pause_before(retry.n_waits, self._backoff, cells.failure)
            retry.n_waits, retry.pauses_others = retry.n_waits + 1, pauses
            self._held[task] = retry
            return None
        self._held.pop(task, None)
        return cells.with_notes(retry.failed.notes(task.start, sample, seconds))

    def _probe(self) -> Task | None:
        """Return the retry for which all other calls wait, or None if there is no pause."""
        if self._service_is_down:
            return None
        return next((task for task, retry in self._held.items() if retry.pauses_others), None)

    def _unpaused(self) -> list[Task]:
        return list(self._held) if (probe := self._probe()) is None else [probe]

    def _end_pause(self) -> None:
        """Let the paused retries go. Those that the new allowance cannot cover start afresh."""
        for retry in self._held.values():
            if retry.pauses_others:
                retry.n_waits, retry.pauses_others = 0, False
                if retry.due < math.inf:
                    retry.due = -math.inf
