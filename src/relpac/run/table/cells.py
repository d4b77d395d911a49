"""Cells of the sample table, and notes on what their calls showed besides a value."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from relpac._support.arrays import Floats
from relpac.messages import Message
from relpac.run.table.failure import Failure, not_finite

#: The cells of one arm from a start to a stop.
Span = tuple[int, int]
#: Each named number of consecutive samples; NaN where it is absent.
Metrics = dict[str, Floats]
_MOST_LISTED = 40


class Seen(enum.StrEnum):
    """The kinds of note. Journals store these words."""

    #: The sample came after this many failed attempts.
    RETRIED = "retried"
    #: It failed on this many attempts before the last, which failed too.
    RETRIED_IN_VAIN = "retried in vain"
    #: The block took this many words from its stream.
    RANDOM_WORDS = "random words"
    #: The arm's first call left `rng` alone, and may have had other randomness.
    IGNORES_RNG = "ignores rng"
    #: The call drew from another generator, whose state had this digest at the start.
    OWN_GENERATOR = "own generator"
    #: The call left `rng` alone, and gave another generator a fixed seed.
    FIXED_SEED = "fixed seed"
    #: Its failure ended an earlier call, after which it was to be drawn again.
    ENDED_A_CALL = "ended a call"
    #: The sample had this value, outside the bounds of the time.
    OUTSIDE_BOUNDS = "outside bounds"


class Note(NamedTuple):
    """What the call for the sample at index `row` showed besides its value."""

    row: int
    kind: Seen
    value: float = 1


class Cells(NamedTuple):
    """Consecutive samples of one arm, in the user's sign. `failure` explains their NaNs."""

    arm: int
    start: int
    values: Floats
    failure: Failure | None = None
    notes: tuple[Note, ...] = ()
    metrics: Metrics | None = None


class Sample(NamedTuple):
    """What one call gave: a sample or a block of them, as in `Cells`."""

    values: Floats
    failure: Failure | None = None
    metrics: Metrics | None = None

    @classmethod
    def failed(cls, failure: Failure, size: int) -> Self:
        return cls(np.full(size, math.nan), failure._replace(of_block=size > 1))

    @property
    def whole(self) -> bool:
        return bool(np.isfinite(self.values).all())


def picked(metrics: Metrics, wanted: Sequence[str], start: int, size: int) -> Sample:
    """Return the first of the `wanted` metrics as the samples.

    A row that lacks any of them has failed.
    """
    lacking = [name for name in wanted if name not in metrics]
    if lacking or not wanted:
        names = ", ".join(map(repr, list(metrics)[:_MOST_LISTED])) or "none that is a number"
        if len(metrics) > _MOST_LISTED:
            names += " and more"
        if lacking:
            reason = f"returned no metric {lacking[0]!r}. Its metrics are {names}."
        else:
            reason = Message(
                "returned the metrics {names}. Name the one to race with `metric=`.", names=names
            )
        # In a first sample it is a wrong name. Later, it is that sample's failure.
        failure = Failure(reason, fatal=not (wanted and start))
        return Sample.failed(failure, size)._replace(metrics=metrics)
    values, reasons = metrics[wanted[0]], []
    for name in wanted:
        if (bad := ~np.isfinite(metrics[name])).any():
            values = np.where(bad, math.nan, values)
            reasons.append(not_finite(float(metrics[name][bad][0]), name, raced=name == wanted[0]))
    return Sample(values, reasons[0] if reasons else None, metrics)


def stacked(parts: Sequence[Metrics | None], sizes: Sequence[int]) -> Metrics | None:
    """Return the metrics of consecutive samples, with NaN where one is absent."""
    if all(part is None for part in parts):
        return None
    names = dict.fromkeys(name for part in parts for name in part or ())
    pairs = list(zip(parts, sizes, strict=True))
    return {
        name: np.concatenate([(part or {}).get(name, np.full(n, math.nan)) for part, n in pairs])
        for name in names
    }
