"""Why a call gave no usable number, in a form that can cross between processes."""

import pickle
import re
import reprlib
import traceback
from typing import Any, NamedTuple

REPLAYED = " (from the journal)"
#: Finds the limit in the reason of a sample that ran out of time.
OVERRAN = re.compile(r"ran past sample_timeout \((\S+) s\)")
_NOT_FINITE_CURE, _OTHER_CURES = (
    " Return a finite number",
    ", or set on_error to a penalty or 'drop'",
)


class Failure(NamedTuple):
    """`reason` follows the arm's name in a sentence.

    A failure `of_block` is one event that cost several samples, so no penalty can stand for them.
    A `fatal` one is a mistake in the call, and ends the run whatever `on_error` says.
    """

    reason: str
    value: Any = None
    cause: BaseException | None = None
    of_block: bool = False
    fatal: bool = False

    def gist(self) -> str:
        """The reason in one line, with no advice, and the same when it is replayed."""
        line = self.reason.removesuffix(REPLAYED).splitlines()[0]
        return line.partition(_NOT_FINITE_CURE)[0][:200]

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception or a value that cannot make the trip must not break the executor.
        trace = "" if self.cause is None else "".join(traceback.format_exception(self.cause))
        value = _pack(self.value), reprlib.repr(self.value)
        return _arrived, (self.reason, *value, _pack(self.cause), trace, self.of_block, self.fatal)


def raised(error: Exception) -> Failure:
    try:
        message = str(error)
    except Exception:
        message = ""
    return Failure(f"raised {type(error).__name__}{': ' if message else '.'}{message}", None, error)


def overran(limit: float) -> Failure:
    reason = f"ran past sample_timeout ({limit!r} s)."
    return Failure(reason, None, TimeoutError(f"The sampler {reason}"))


def not_finite(number: float, metric: str | None = None, *, raced: bool = True) -> Failure:
    which = "" if metric is None else f" for {metric!r}"
    return Failure(f"returned {number}{which}.{_NOT_FINITE_CURE}{_OTHER_CURES * raced}.", number)


def _pack(anything: Any) -> bytes:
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


def _arrived(
    reason: str, value: bytes, shown: str, cause: bytes, trace: str, *flags: bool
) -> Failure:
    error = _unpack(cause, RuntimeError(f"The sampler {reason}")) if trace else None
    if error is not None:
        # Some exceptions are frozen, and refuse add_note.
        vars(error)["__notes__"] = [f"\nIn the worker:\n{trace.rstrip()}"]
    return Failure(reason, _unpack(value, shown), error, *flags)
