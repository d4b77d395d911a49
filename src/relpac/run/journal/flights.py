"""Samples that were in flight when a call ended, and that a later call draws again.

Slow samples are the likeliest to be in flight. That is harmless if a sample depends on its stream
alone, since it then comes out the same. Two signs say otherwise: the sampler ignores `rng`, or
samples that had stalled come quickly the next time.
"""

import sqlite3
import time
from collections.abc import Iterable
from typing import Any

import attrs

from relpac.messages import Message
from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells, Seen
from relpac.run.journal.choices import in_words

_IGNORING_RNG = Seen.IGNORES_RNG, Seen.OWN_GENERATOR
# A busy machine, or workers that are slow to start, must not pass for a stall.
_STALL_FACTOR, _STALL_SECONDS = 2.0, 0.2


@attrs.define
class _Abandoned:
    """A task that never arrived: the cells of one lane from `start` to `stop`.

    Attributes
    ----------
    call
        A number that the tasks of one call share.
    seconds
        How long it had been in flight, or 0 if that is unknown.
    interrupted
        Its call was cut short. Otherwise it was only read ahead.
    n_redrawn, seconds_again
        How many of its cells have been drawn since, and how long that took.
    """

    lane: int
    start: int
    stop: int
    call: int
    seconds: float
    interrupted: bool
    n_redrawn: int = 0
    seconds_again: float = 0.0

    @property
    def is_redrawn(self) -> bool:
        return self.n_redrawn >= self.stop - self.start

    @property
    def had_stalled(self) -> bool:
        """Whether it was drawn again in far less time than it had taken when it was given up."""
        longest = _STALL_FACTOR * self.seconds_again + _STALL_SECONDS
        return self.is_redrawn and self.seconds > longest


class Flights:
    """The tasks in flight, and the facts "abandoned" and "drawing". Arms are the plan's."""

    def __init__(self, plan: Plan, facts: dict[str, Any]) -> None:
        self._plan = plan
        self._abandoned = [_Abandoned(*each) for each in facts.get("abandoned", ())]
        self._call = 1 + max((each.call for each in self._abandoned), default=0)
        self._awaited = [each for each in self._abandoned if not each.is_redrawn]
        self._ignoring_rng: set[int] = set()
        #: For the arm and first index of each task in flight, its end and the time it began.
        self._flying: dict[tuple[int, int], tuple[int, float]] = {}
        #: Whether tasks may be in flight. Only a kill leaves this true in the file.
        self.drawing = bool(facts.get("drawing"))
        #: Whether `facts` has changed since this was last set to False.
        self.unsaved = False

    def read(self, db: sqlite3.Connection, next_missing: Iterable[int]) -> None:
        """Take in what earlier calls noted. `next_missing` is each arm's first index not stored."""
        found = db.execute("SELECT arm FROM notes WHERE kind IN (?, ?)", _IGNORING_RNG)
        self._ignoring_rng.update(lane for (lane,) in found)
        if self.drawing:  # a call was killed, and could not say which samples it was waiting for
            for lane, index in zip(self._plan.lanes, next_missing, strict=True):
                self._abandoned.append(_Abandoned(lane, index, index + 1, self._call, 0.0, True))
                self._awaited.append(self._abandoned[-1])
            self.drawing, self._call = False, self._call + 1

    def begin(self, arm: int, start: int, size: int) -> None:
        self._flying[arm, start] = start + size, time.monotonic()
        if not self.drawing:
            self.drawing = self.unsaved = True

    def arrive(self, cells: Cells) -> bool:
        """Take the task of `cells` out of flight, and return whether the caveat may change."""
        lane, now = self._plan.lanes[cells.arm], time.monotonic()
        flight = self._flying.pop((cells.arm, cells.start), None)
        news = any(note.kind in _IGNORING_RNG for note in cells.notes)
        if news:
            self._ignoring_rng.add(lane)
        for task in self._awaited:
            shared = min(task.stop, cells.start + cells.values.size) - max(task.start, cells.start)
            if task.lane == lane and shared > 0:
                task.n_redrawn += shared
                # A Study does not say how long its trials take.
                task.seconds_again += task.seconds if flight is None else now - flight[1]
                self.unsaved = news = True
        if news:
            self._awaited = [task for task in self._awaited if not task.is_redrawn]
        return news

    def abandon(self, *, interrupted: bool) -> None:
        """Give up the tasks in flight. A call that came to its own end is not `interrupted`."""
        now = time.monotonic()
        self._abandoned += [
            _Abandoned(self._plan.lanes[arm], start, stop, self._call, now - began, interrupted)
            for (arm, start), (stop, began) in self._flying.items()
        ]
        self._flying.clear()
        self.unsaved |= self.drawing
        self.drawing = False

    def facts(self) -> dict[str, Any]:
        """Return the facts to store, without the tasks that turned out harmless."""
        kept = (
            task
            for task in self._abandoned
            if not task.is_redrawn or task.had_stalled or self._came_by_chance(task)
        )
        return {"abandoned": list(map(attrs.astuple, kept)), "drawing": self.drawing}

    def caveat(self) -> dict[str, str]:
        """Return the caveat, by its topic, if samples that were drawn again may be a biased lot."""
        raced = set(self._plan.lanes)
        tasks = [task for task in self._abandoned if task.lane in raced]
        lanes = {task.lane for task in tasks if self._came_by_chance(task)}
        stalled = [task for task in tasks if task.had_stalled]
        # In a single call it may be a cold start, or a hang that was then mended.
        if len({task.call for task in stalled}) > 1:
            lanes.update(task.lane for task in stalled)
        if not lanes:
            return {}
        return {
            "abandoned": Message(
                "Samples of {which} were in flight when an earlier call ended, and were drawn "
                "again. If slow samples score differently, the journal holds too few of them. Use "
                "a new journal and let one call finish[, with a `sample_timeout` and a penalty "
                "for the samples that stall].",
                which=in_words(self._plan, lanes),
            )
        }

    def _came_by_chance(self, task: _Abandoned) -> bool:
        """Return whether an interrupted task was drawn again by a sampler that ignores `rng`."""
        return task.interrupted and task.n_redrawn > 0 and task.lane in self._ignoring_rng
