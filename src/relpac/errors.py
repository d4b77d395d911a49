"""Everything relpac raises or warns about.

Text that names an option is a `relpac.messages.Message`, which each front end spells.
"""

from __future__ import annotations

import contextvars
import os
import sys
import warnings
from collections.abc import Hashable
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relpac.results.records import Estimate, Selection


class RelpacError(Exception):
    """The base class of every relpac error."""


class ArgumentError(RelpacError, ValueError):
    """An argument has a value that cannot work. This is raised before any sample is drawn."""


class ArgumentTypeError(RelpacError, TypeError):
    """An argument is the wrong kind of object. This is raised before any sample is drawn."""


class JournalError(RelpacError):
    """A journal cannot be opened, or is damaged, or is in use, or belongs to another run."""


class SampleError(RelpacError):
    """A sampler raised an exception, gave no valid score, or refuted the assumption.

    Attributes
    ----------
    arm
        The candidate's name.
    index
        The sample's position among that candidate's samples.
    seed
        The run's seed.
    value
        What the sampler returned, or None if it raised.
    result
        The run as it stood before the bad sample.
    """

    def __init__(
        self,
        message: str,
        *,
        arm: Hashable = None,
        index: int | None = None,
        seed: int | None = None,
        value: Any = None,
        result: Selection | Estimate | None = None,
    ) -> None:
        super().__init__(message)
        self.arm = arm
        self.index = index
        self.seed = seed
        self.value = value
        self.result = result


class RelpacWarning(UserWarning):
    """The warning that each caveat gives, once. The run goes on, but its result is in doubt."""


_awaited_at = contextvars.ContextVar[tuple[str, int, dict[str, Any]]]("awaited_at")


def warn(message: str) -> None:
    """Issue a `RelpacWarning` that points at the caller's own line."""
    frame, level = _callers_frame()
    if frame.f_globals.get("__name__") == "threading" and (place := _awaited_at.get(None)):
        file, line, names = place
        registry = names.setdefault("__warningregistry__", {})
        module = names.get("__name__", "<string>")
        warnings.warn_explicit(message, RelpacWarning, file, line, module, registry)
    else:
        warnings.warn(message, RelpacWarning, stacklevel=level - 1)


def context_for_a_thread() -> contextvars.Context:
    """A copy of the context, in which a thread's warnings point at the present caller's line."""
    frame, context = _callers_frame()[0], contextvars.copy_context()
    context.run(_awaited_at.set, (frame.f_code.co_filename, frame.f_lineno, frame.f_globals))
    return context


def _callers_frame() -> tuple[FrameType, int]:
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return frame, level
