"""Signs that samples are not independent draws: streams that repeat, or that slip apart."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from relpac._support.arrays import Floats
from relpac.messages import Message
from relpac.run.cells.records import Seen
from relpac.run.engine import Engine
from relpac.run.monitors.wording import which
from relpac.steering.skew import is_constant

_CURE = Message(
    "[ Draw all randomness from `the rng argument`, or seed the simulator from it in each call.]"
    "[ Give the program the placeholder `{{seed}}`, and draw all randomness from that seed.]",
    topic="repeats",
)
# Independent samples repeat so unlikely a stretch less than once in this many runs.
_RARITY = 1e5
_FEWEST_SAMPLES, _LONGEST_STRETCH = 12, 256
_SHARE_IF_FINE, _SHARE_IF_COARSE = 0.05, 0.3
_FEWEST_EQUAL = 3
_SLIP = 0.4


class Repeats:
    """Finds samples that are copies of others."""

    def __init__(self, n_arms: int) -> None:
        self._searched = np.zeros(n_arms, np.int64)
        self._repeating: set[int] = set()

    def __call__(self, engine: Engine) -> str | None:
        if arms := _sharing_a_generator(engine):
            return (
                f"The samples of {which(engine, arms)} come from a generator that started from the "
                "same state twice, in two workers or after a restart, so they repeat." + _CURE
            )
        if arms := self._with_repeated_stretches(engine):
            return (
                f"The samples of {which(engine, arms)} repeat earlier ones in the same order, as "
                "after a fixed seed, so they say less than their number claims." + _CURE
            )
        if engine.done and (arms := _with_a_fixed_seed(engine)):
            return (
                f"The samples of {which(engine, arms)} seem to come from a fixed seed. If so, they "
                "repeat the same noise, and say less than their number claims." + _CURE
            )
        return None

    def _with_repeated_stretches(self, engine: Engine) -> list[int]:
        counts = engine.board.counts
        due = counts > self._searched * (1 if engine.done else 3)
        for arm in np.flatnonzero(due & (counts >= _FEWEST_SAMPLES)).tolist():
            head = engine.columns[arm].head()
            if head.size > self._searched[arm] and repeats_itself(head, _RARITY * counts.size):
                self._repeating.add(arm)
            self._searched[arm] = counts[arm]
        return sorted(self._repeating)


def repeats_itself(values: Floats, rarity: float) -> bool:
    """Return whether stretches of `values` come again, as chance has them once in `rarity`."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.size == values.size:
        return False
    # Readings of the real world may stick at a value, and that is no replay.
    stuck = np.append(False, codes[1:] == codes[:-1])
    surprises = -np.log(np.maximum(counts[codes] / values.size, stuck * stuck[1:].mean()))
    level = math.log(rarity * values.size**2 / 2)
    if surprises.mean() * min(_LONGEST_STRETCH, values.size * 0.75) < level:
        return False
    length = math.ceil(level / surprises.mean())
    # Each stretch gets a hash, and the surprise of meeting it.
    keys = np.random.Philox(0).random_raw(length)
    hashes = np.correlate(codes.astype(np.uint64), keys)
    telling = np.flatnonzero(np.correlate(surprises, np.ones(length)) >= level)
    n_copies = telling.size - np.unique(hashes[telling]).size
    # Coarse readings that drift repeat a few short stretches honestly. A replay repeats many.
    share = _SHARE_IF_FINE if counts.size > values.size / 4 else _SHARE_IF_COARSE
    return bool(n_copies and n_copies + length > share * values.size)


def _sharing_a_generator(engine: Engine) -> list[int]:
    """Return the arms whose own generator started from one state more than once."""
    users = defaultdict(list)
    for arm, column in enumerate(engine.columns):
        for note in column.notes:
            if note.kind == Seen.OWN_GENERATOR:
                users[note.value].append((arm, note.row))
    # Paired arms may each own a generator of the same seed, and use it on the same rows.
    starts = (lambda cells: {row for _, row in cells}) if engine.plan.problem.paired else set
    return sorted({arm for cells in users.values() if len(starts(cells)) > 1 for arm, _ in cells})


def _with_a_fixed_seed(engine: Engine) -> list[int]:
    """Return the arms that ignore `rng`, and may be drawing the same numbers in each call.

    A constant such as 0.8 may be meant, or measured, as it is. A seed may only set up a timing.
    """
    board, constant = engine.board, is_constant(engine.board.means, engine.board.variances)
    suspects: list[int] = []
    plain: list[int] = []
    for arm in np.flatnonzero(board.counts >= _FEWEST_EQUAL).tolist():
        seen, value = {note.kind for note in engine.columns[arm].notes}, float(board.means[arm])
        if Seen.FIXED_SEED in seen:
            if constant[arm] or _varies_with_its_input(engine, arm):
                suspects.append(arm)
        elif Seen.IGNORES_RNG in seen and constant[arm]:
            (plain if _is_short(value) or _is_simple_fraction(value) else suspects).append(arm)
    if len(plain) == board.counts.size and not all(map(_is_short, board.means.tolist())):
        return plain
    return suspects


def _varies_with_its_input(engine: Engine, arm: int) -> bool:
    """Return whether the place in a block, or the instance, may alone set the samples apart."""
    order, head = engine.plan.instance_order(), engine.columns[arm].head()
    if engine.plan.arms[arm].vectorized or order is None:
        return engine.plan.arms[arm].vectorized
    positions = order.positions(0, head.size).tolist()
    return len(set(zip(positions, head.tolist(), strict=True))) == len(set(positions))


def _is_short(value: float) -> bool:
    return value.is_integer() or math.isclose(value, float(f"{value:.5g}"), rel_tol=1e-13)


def _is_simple_fraction(value: float) -> bool:
    return math.isclose(value, Fraction(value).limit_denominator(1000), rel_tol=1e-13)


def slipped(engine: Engine) -> str | None:
    """Return a caveat if paired blocks took slightly unequal amounts of their shared stream.

    Rejection sampling does that. Amounts that differ by a number or more for each row are no sign,
    since one sampler may just draw a further array.
    """
    amounts: defaultdict[tuple[int, int], dict[float, int]] = defaultdict(dict)
    for arm, column in enumerate(engine.columns):
        for note in column.notes:
            if note.kind == Seen.RANDOM_WORDS and note.value:
                size = column.layout.end(note.row) - note.row
                amounts[note.row, size].setdefault(note.value, arm)
    for (_, size), arms in amounts.items():
        for less, more in itertools.pairwise(sorted(arms)):
            if more - less < _SLIP * size:
                return (
                    f"The random numbers of {which(engine, [arms[less]])} and "
                    f"{which(engine, [arms[more]])} slip apart within a block, so the rows are not "
                    "independent. Make the samplers scalar, or draw rng.random(n) and transform it."
                )
    return None
