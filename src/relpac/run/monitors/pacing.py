"""Keeping reports from slowing a run down."""

import contextlib
import time
from collections.abc import Iterator

_SHARE = 0.025
_SAVED_SECONDS = 0.05


class Allowance:
    """Gives a chore a small share of the clock: a cheap one is done often, a costly one seldom.

    A little can be saved up, so that a burst of news after a long silence is all reported.
    """

    def __init__(self) -> None:
        self.last_cost = 0.0
        self._solvent_at = time.monotonic() - _SAVED_SECONDS / _SHARE

    @property
    def available(self) -> bool:
        return time.monotonic() >= self._solvent_at

    @contextlib.contextmanager
    def spending(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        self.last_cost = time.monotonic() - start
        self._solvent_at = max(self._solvent_at, start - _SAVED_SECONDS / _SHARE)
        self._solvent_at += self.last_cost / _SHARE
