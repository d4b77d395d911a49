"""Signs that the rows are not independent draws: they were sorted apart, or copied."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac._support.quoting import listed
from relpac.messages import Message
from relpac.tables.files.table import Table
from relpac.tables.scores.numbers import cell_hashes, row_hashes

#: Honest rows show a sign about this often, at most.
_CHANCE = 1e-3
_ROWS_SAMPLED = 100_000
_MOST_COLUMNS = 20
_FEWEST_DISTINCT = 10


def sorted_apart(columns: Mapping[Hashable, Floats]) -> str | None:
    """Return a caveat if two paired columns are sorted. One alone is a table sorted by it."""
    found = [str(name) for name, values in columns.items() if is_sorted(values)]
    if len(found) < 2:
        return None
    return (
        f"The paired columns {listed(found)} are each sorted. If they were sorted apart, their "
        "rows are no longer pairs, and the differences look too steady. Restore the order, or "
        "judge them unpaired."
    )


def is_sorted(values: Floats) -> bool:
    """Return whether the values are in order, and too many for chance to explain that."""
    if not (np.all(values[1:] >= values[:-1]) or np.all(values[1:] <= values[:-1])):
        return False
    ties = np.unique(values, return_counts=True)[1]
    log_orders = math.lgamma(values.size + 1) - sum(map(math.lgamma, ties[ties > 1] + 1))
    return log_orders > -math.log(_CHANCE)


def copied_scores(columns: Sequence[Floats]) -> str | None:
    """Return a caveat if rows of scores come again more often than their precision explains."""
    columns = columns[:_MOST_COLUMNS]
    groups = [[each] for each in columns]
    if len(columns) > 1 and len({each.size for each in columns}) == 1:
        groups.insert(0, list(columns))
    if any(map(_has_copies, groups)):
        return Message(
            "Rows of scores are repeated, more often than chance explains.", topic="repeats"
        )
    return None


def _sample(hashes: Ints) -> tuple[Ints, int]:
    """Return one row in every n, and n. They are chosen by hash, so copies stay together."""
    share = hashes.size // _ROWS_SAMPLED + 1
    return np.flatnonzero(hashes % share == 0)[: 2 * _ROWS_SAMPLED], share


def _has_copies(columns: list[Floats]) -> bool:
    """Return whether every row is repeated alike, or far more rows tie than chance explains."""
    hashes = row_hashes(np.asarray(each, dtype=float) for each in columns)
    rows, share = _sample(hashes)
    _, first, counts = np.unique(hashes[rows], return_index=True, return_counts=True)
    if counts.size >= _FEWEST_DISTINCT and np.gcd.reduce(counts) > 1:
        return True
    if len(columns) < 2 or counts.size < 3:
        return False
    distinct = np.array([each[rows[first]] for each in columns])
    # A tie of all candidates comes again honestly, and so does a row of floors and time limits.
    inside = (distinct > distinct.min(axis=1)[:, None]) & (distinct < distinct.max(axis=1)[:, None])
    n_repeated = int(np.sum((counts > 1) & (np.ptp(distinct, axis=0) > 0) & inside.any(axis=0)))
    finest, *others = sorted(distinct, key=_tie_chance)
    if not n_repeated or 2 * np.unique(finest).size < finest.size:
        return False
    # Columns that move together tie together, which their differences show.
    chances = [max(_tie_chance(each), _tie_chance(np.float32(each - finest))) for each in others]
    expected = share * math.comb(rows.size, 2) * _tie_chance(finest) * math.prod(chances[:2])
    log_tail = n_repeated * math.log(expected) - math.lgamma(n_repeated + 1)  # bounds Poisson's
    return n_repeated > 10 * expected and log_tail < math.log(_CHANCE)


def _tie_chance(values: Floats | np.float32) -> float:
    """Return the estimated chance that two of the values are equal. It is never zero."""
    counts = np.unique(values, return_counts=True)[1]
    return float((np.sum(counts * (counts - 1)) + 1) / (values.size * (values.size - 1)))


def copied_rows(table: Table, labels: Sequence[int], scores: Sequence[Floats]) -> str | None:
    """Return a caveat if a whole row comes again, where `labels` otherwise name each once."""
    if not labels:
        return None
    keys = row_hashes(cell_hashes(table, at) for at in labels[:_MOST_COLUMNS])
    rows = _sample(keys)[0]
    whole = row_hashes([keys[rows], *(each[rows] for each in scores[:_MOST_COLUMNS])])
    first = np.unique(whole, return_index=True)[1]
    named_once = np.unique(keys[rows]).size == first.size >= max(_FEWEST_DISTINCT, rows.size / 4)
    if not named_once or first.size == rows.size:
        return None
    copy = int(np.delete(rows, first)[0])
    return Message(
        "{place}: an earlier row is repeated, labels and all.",
        place=table.place(copy),
        topic="repeats",
    )
