"""What a sampler's calls gave: cells of the sample table, their failures, and notes on them.

All of these can cross between processes.
"""

import enum
import math
import pickle
import reprlib
import traceback
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from relpac._support.arrays import Bools, Floats
from relpac.assumptions import LARGEST, RESCALE
from relpac.messages import Message

_LONGEST_GIST = 200

#: The cells of one arm from a start to a stop.
Span = tuple[int, int]
#: Each named number of consecutive samples; NaN where it is absent.
Metrics = dict[str, Floats]
#: The name under which a sampler of relpac's own gives a plain score beside other metrics.
UNNAMED = ""
_MOST_LISTED = 40


class FailureKind(enum.StrEnum):
    """How a sample failed. Journals store these words."""

    #: The call raised, exited, or returned something that is no number.
    ERROR = "error"
    #: A service turned the call away because of its rate limit.
    REFUSED = "refused"
    #: The call returned NaN, an infinity, or a number too large to compute with.
    NOT_FINITE = "not finite"
    #: The call ran past its time limit.
    TIMED_OUT = "timed out"
    #: The call killed the process that made it.
    KILLED_WORKER = "killed its worker"
    #: The sampler ruled its own candidate out, as an irace target runner does with Inf.
    REJECTED = "rejected"
    #: The call returned a number that the assumption rules out.
    OUTSIDE_BOUNDS = "outside bounds"


class Failure(NamedTuple):
    """Why a sample, or a block of them, has no score. Code reads `kind`, and never the words.

    Attributes
    ----------
    reason
        What happened, in words that follow the candidate's name in a sentence.
    value, cause
        What the sampler returned, and what it raised.
    advice
        What an error adds to the reason, with its leading space or line break.
    time_limit
        The seconds that a call which timed out was allowed.
    of_block
        One event cost several samples, so no penalty can stand for them.
    fatal
        The call is mistaken, so the run ends whatever `on_error` says.
    retry_after
        The seconds that a service which refused the call asked it to wait.
    """

    reason: str
    value: Any = None
    cause: BaseException | None = None
    kind: FailureKind = FailureKind.ERROR
    advice: str = ""
    time_limit: float | None = None
    of_block: bool = False
    fatal: bool = False
    retry_after: float = 0.0

    def gist(self) -> str:
        """Return the start of the reason, in one line."""
        return self.reason.splitlines()[0][:_LONGEST_GIST]

    def explanation(self) -> str:
        """Return the whole reason, followed by the advice."""
        return self.reason + self.advice

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception or a value that cannot make the trip must not break the executor.
        trace = "" if self.cause is None else "".join(traceback.format_exception(self.cause))
        plain = tuple(self._replace(value=reprlib.repr(self.value), cause=None))
        return _arrived, (plain, _pack(self.value), _pack(self.cause), trace)


def raised(error: Exception) -> Failure:
    """Return the failure of a sampler that raised `error`."""
    try:
        message = str(error)
    except Exception:
        message = ""
    ending = f": {message}" if message else "."
    return Failure(f"raised {type(error).__name__}{ending}", cause=error)


def timed_out(limit: float) -> Failure:
    """Return the failure of a call that took more than `limit` seconds."""
    reason = Message("ran past `sample_timeout` ({limit!r} s).", limit=limit)
    cause = TimeoutError(f"The sampler {reason}")
    return Failure(reason, cause=cause, kind=FailureKind.TIMED_OUT, time_limit=limit)


def not_finite(number: float, metric: str | None = None) -> Failure:
    """Return the failure of a sampler whose `number` is not `workable`, perhaps for a `metric`."""
    which, cure = "" if metric is None else f" for {metric!r}", "Return a finite number"
    if math.isfinite(number):
        which, cure = f"{which}, which is too large to compute with", RESCALE.rstrip(".")
    reason = f"returned {number:g}{which}."
    return Failure(reason, number, kind=FailureKind.NOT_FINITE, advice=f" {cure}.")


def workable(values: Floats) -> Bools:
    """Return which values are scores. A run that diverges may stop short of infinity."""
    return np.abs(values) <= LARGEST


def _pack(anything: Any) -> bytes:
    """Return `anything` pickled, or no bytes if it cannot be."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(anything))
    except Exception:
        return b""


def _unpack(packed: bytes, stand_in: Any) -> Any:
    try:
        return pickle.loads(packed)
    except Exception:
        return stand_in


def _arrived(plain: tuple[Any, ...], value: bytes, cause: bytes, trace: str) -> Failure:
    """Return an unpickled failure, with stand-ins for a value or a cause that did not arrive."""
    failure = Failure(*plain)
    error = _unpack(cause, RuntimeError(f"The sampler {failure.reason}")) if trace else None
    if error is not None:
        # Some exceptions are frozen, and refuse add_note.
        vars(error)["__notes__"] = [f"\nIn the worker:\n{trace.rstrip()}"]
    return failure._replace(value=_unpack(value, failure.value), cause=error)


class Seen(enum.StrEnum):
    """The kinds of note. Journals store these words."""

    #: The sample came after this many failed attempts.
    RETRIED = "retried"
    #: It came after this many refusals, none of which can have depended on it.
    REFUSED = "refused"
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
    #: The call took the first item of a value in a polars row, as if that were a column.
    FIRST_ITEM = "first item"
    #: It failed in an earlier call on the journal, after which it was to be drawn again.
    ENDED_A_CALL = "ended a call"
    #: The sample had this value, outside the bounds of the time.
    OUTSIDE_BOUNDS = "outside bounds"
    #: The command was timed by the call of relpac that began at this Unix time.
    TIMED_BY_CALL = "timed by call"
    #: The command took this many seconds, of which the sample counts only its cap.
    WHOLE_TIME = "whole time"


#: The notes on a sample that took the place of an attempt whose failure may have depended on it.
REDRAWN = frozenset({Seen.RETRIED, Seen.ENDED_A_CALL})
#: The notes whose values count attempts that were repeated.
REPEATED = REDRAWN | {Seen.REFUSED, Seen.RETRIED_IN_VAIN}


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

    def with_notes(self, notes: Iterable[Note]) -> Self:
        """Return the cells with further `notes`."""
        return self._replace(notes=(*self.notes, *notes))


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

    @property
    def fatal(self) -> bool:
        return self.failure is not None and self.failure.fatal

    def failed_as(self, kind: FailureKind) -> bool:
        return self.failure is not None and self.failure.kind == kind


def picked(metrics: Metrics, wanted: Sequence[str], start: int, size: int) -> Sample:
    """Return the first of the `wanted` metrics as the samples.

    A row that lacks any of them has failed.
    """
    if not wanted and UNNAMED in metrics:
        return Sample(metrics[UNNAMED], None, metrics)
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
        if (bad := ~workable(metrics[name])).any():
            values = np.where(bad, math.nan, values)
            reasons.append(not_finite(float(metrics[name][bad][0]), name))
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
