"""Everything relpac raises or warns about."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relpac.results.records import Estimate, Selection


class RelpacError(Exception):
    """Base class of every relpac error."""


class ArgumentError(RelpacError, ValueError):
    """An argument has a value that cannot work. Raised before any sample is drawn."""


class ArgumentTypeError(RelpacError, TypeError):
    """An argument is the wrong kind of object. Raised before any sample is drawn."""


class JournalError(RelpacError):
    """A journal cannot be opened, or belongs to another run."""


class SampleError(RelpacError):
    """A sampler raised, or returned something that is not a sample of its arm.

    Attributes
    ----------
    arm, index, seed
        The arm's name, the sample's position in its column, and the run's seed.
    value
        What the sampler returned; None if it raised.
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
    """The run goes on, but may never end or may rest on a doubtful assumption."""


def warn(message: str) -> None:
    """Issue a `RelpacWarning` that points at the caller's own line."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RelpacWarning, stacklevel=level)
