"""Cells of the sample table, and notes on what their calls showed besides a value."""

import enum
from typing import NamedTuple

from relpac._support.arrays import Floats
from relpac.run.table.failure import Failure

#: The cells of one arm from a start to a stop.
Span = tuple[int, int]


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
