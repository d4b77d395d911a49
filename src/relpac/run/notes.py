"""What a call showed besides its value. Notes travel with their cells, into the journal too."""

from __future__ import annotations

import enum
from typing import NamedTuple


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
    #: The sample had this value, outside the bounds of the time.
    OUTSIDE_BOUNDS = "outside bounds"


class Note(NamedTuple):
    row: int
    kind: Seen
    value: float = 1
