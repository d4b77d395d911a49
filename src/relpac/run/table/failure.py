"""Why a call gave no usable number, in a form that can cross between processes."""

import enum
import pickle
import reprlib
import traceback
from typing import Any, NamedTuple

from relpac.messages import Message

_LONGEST_GIST = 200


class FailureKind(enum.StrEnum):
    """How a sample failed. Journals store these words."""

    #: The call raised, exited, or returned something that is no number.
    ERROR = "error"
    #: The call returned NaN or an infinity.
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
    """

    reason: str
    value: Any = None
    cause: BaseException | None = None
    kind: FailureKind = FailureKind.ERROR
    advice: str = ""
    time_limit: float | None = None
    of_block: bool = False
    fatal: bool = False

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


def not_finite(number: float, metric: str | None = None, *, raced: bool = True) -> Failure:
    """Return the failure of a sampler that gave NaN or an infinity, perhaps for one `metric`."""
    which = "" if metric is None else f" for {metric!r}"
    advice = " Return a finite number."
    if raced:
        advice = Message(" Return a finite number[, or set `on_error` to a penalty or 'drop'].")
    return Failure(f"returned {number}{which}.", number, kind=FailureKind.NOT_FINITE, advice=advice)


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
