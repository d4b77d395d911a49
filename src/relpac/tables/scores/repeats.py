"""Rows that share a label and are alike because of it, as the repeats of one question are.

The values decide. A column matters if the scores under each of its labels vary together. The
counts of its labels then tell repeats, which are planned, from outcomes and from broad categories.
"""

import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.messages import Message
from relpac.tables.notices import Remedy, TableError, add_caveat, note
from relpac.tables.scores.numbers import row_hashes
from relpac.tables.scores.pairing import is_key
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import RowsOf, Series

# A column matters if it multiplies a mean's variance by this much, and chance cannot explain that.
_LEAST_EFFECT, _STANDARD_ERRORS = 1.4, 3.5
# Many labels that each have equally few rows look like repeats already, so less evidence will do.
_STANDARD_ERRORS_IF_EVEN = 2.2
# Fewer labels than the first may be fixed strata, and fewer than the second broad categories.
_SEVERAL, _MANY = 10, 20
_MOST_COMBINED, _MOST_IDS = 6, 100_000
_NUMBERED = re.compile(r"[-_/:# ][A-Za-z_ -]{0,12}\d+$")


class _Grouping(NamedTuple):
    """How the labels of a column, or of two together, divide the rows of the candidates."""

    columns: list[int]
    n_labels: int
    #: Within a candidate, each label has as many rows as any other.
    even: bool
    #: The labels were fixed before the scores, to judge by their counts.
    planned: bool
    #: The labels are categories of items that have ids of their own.
    broad: bool
    #: A label has fewer rows than there are labels.
    small: bool


def found_clusters(
    stack: Stack,
    rows: RowsOf,
    series: Sequence[Series],
    columns: Sequence[int],
    *,
    keys: Sequence[int] = (),
    ignored: Collection[int] = (),
) -> list[int]:
    """Return the one or two of `columns` whose labels mark repeats to be averaged, or none.

    Repeats are averaged only if they are even, since the means then stay as they are. Uneven ones
    are refused. Whatever is doubtful, or is in an `ignored` column, draws a caveat.
    """
    mattering = [at for at in columns if _matters(stack.labels([at]).codes, series)]
    groupings = [_grouping(stack, rows, [at], columns) for at in mattering]
    groupings = [each for each in groupings if _is_suspect(each, each.columns[0] in ignored)]
    if not groupings:
        pairs = _mattering_pairs(stack, series, [at for at in columns if at not in ignored])
        groupings = [_grouping(stack, rows, pair, columns) for pair in pairs]
        groupings = [each for each in groupings if each.planned and _is_suspect(each, False)]
    groupings.sort(key=lambda each: (not each.planned, -each.n_labels))
    if not groupings:
        _doubt_numbered_ids(stack, rows, series, columns)
        return []
    finest, *others = groupings
    evident = finest.planned and not finest.broad and finest.n_labels >= _SEVERAL
    if finest.columns[0] in ignored or not evident or not (finest.even or finest.small):
        add_caveat(_doubt(stack, finest.columns))
        return []
    if not finest.even:
        raise _uneven(stack, finest.columns, keys)
    note(
        f"{_alike(stack, finest.columns)}, so they were taken as "
        + Message("repeats (`cluster_by=` chooses another column).")
    )
    n_clusters = stack.labels(finest.columns).size
    for each in others:  # one that cuts across the clusters makes them alike in turn
        if stack.labels([*finest.columns, *each.columns]).size > n_clusters and each.planned:
            add_caveat(_doubt(stack, each.columns))
            break
    return finest.columns


def _mattering_pairs(
    stack: Stack, series: Sequence[Series], columns: Sequence[int]
) -> list[list[int]]:
    """Return the pairs of columns, such as a chapter and a number in it, that matter together."""
    repeating = [at for at in columns if 1 < stack.labels([at]).size <= len(stack) / 4]
    found = []
    for pair in itertools.combinations(repeating[:_MOST_COMBINED], 2):
        first, second = (stack.labels([at]) for at in pair)
        if first.size * second.size <= len(stack):
            codes = first.codes.astype(np.int64) * second.size + second.codes
            is_finer = np.count_nonzero(np.bincount(codes)) > max(first.size, second.size)
            if is_finer and _matters(codes, series):
                found.append(list(pair))
    return found


def _doubt_numbered_ids(
    stack: Stack, rows: RowsOf, series: Sequence[Series], columns: Sequence[int]
) -> None:
    """Add a caveat if ids such as q7_0 and q7_1 name the repeats of one item, which are alike."""
    for at in columns if len(stack) <= _MOST_IDS else ():
        if not _NUMBERED.search(stack.cell(0, at)) or not is_key(stack.labels([at]), rows):
            continue
        stems = [_NUMBERED.sub("", text) for text in stack.texts([at])]
        _, items, counts = np.unique(
            np.array(stems, object), return_inverse=True, return_counts=True
        )
        planned = not np.ptp(counts) and counts.size >= max(_SEVERAL, counts[0])
        if planned and _matters(items[stack.labels([at]).codes], series):
            add_caveat(
                f"{stack.place(None, at)}: rows whose ids differ only in their last number are "
                "alike, as repeats are, so the claim may be too strong. Give the item a column of "
                + Message("its own, and name it in `cluster_by=`.")
            )
            return


def _is_suspect(grouping: _Grouping, ignored: bool) -> bool:
    if ignored or grouping.n_labels < _SEVERAL:
        return grouping.even and not grouping.broad
    if grouping.broad:
        return grouping.planned and grouping.n_labels >= _MANY
    return True


def _alike(stack: Stack, columns: list[int]) -> str:
    if len(columns) == 1:
        return f"{stack.place(None, columns[0])}: rows that share this are alike"
    return f"{stack.place(None)}: rows that share both {stack.named(columns)} are alike"


def _doubt(stack: Stack, columns: list[int]) -> str:
    return f"{_alike(stack, columns)}, " + Message(
        "which the verdict does not allow for. If its values were drawn, as questions or runs are, "
        "the claim is too strong: name it in `cluster_by=`."
    )


def _uneven(stack: Stack, columns: list[int], keys: Sequence[int]) -> TableError:
    name, alone = stack.named(columns), "If every row was drawn independently"
    return TableError(
        f"{_alike(stack, columns)}, as repeats are, and their "
        + Message("numbers differ. Say what was drawn independently, with `cluster_by=`."),
        Remedy(f"If each {name} was drawn, and counts once", cluster_by=stack.handles(columns)),
        Remedy(alone, cluster_by=stack.handles(keys))
        if keys
        else Remedy(alone, ignore=stack.handles(columns)),
    )


def _matters(codes: Ints, series: Sequence[Series]) -> bool:
    """Return whether, in some series, values of one label are more alike than chance explains."""
    return any(_are_alike(codes[each.rows], each.values) for each in series)


def _are_alike(codes: Ints, values: Floats) -> bool:
    """Return whether the design effect of these groups (Kish, 1965) is large and significant.

    It comes from the products of the errors within each group. Their sum is measured against their
    own squares, so that a few rare or huge values prove nothing.
    """
    sizes = np.bincount(codes)
    n_groups = np.count_nonzero(sizes > 1)
    if not n_groups or sizes.max() == codes.size or not np.ptp(values):
        return False
    errors = (values - values.mean()) / np.ptp(values)
    squares = np.bincount(codes, errors**2)
    products = float((np.bincount(codes, errors) ** 2 - squares).sum())
    if products < (_LEAST_EFFECT - 1) * squares.sum():
        return False
    spread = math.sqrt(2 * max(float((squares**2).sum() - (errors**4).sum()), 1e-300))
    # The sum is roughly chi-squared, whose cube root is normal (Wilson and Hilferty, 1931).
    freedom = max(min(n_groups, (sizes @ (sizes - 1)) / sizes.max() ** 2) - 1, 1)
    ratio, variance = 1 + products / spread * math.sqrt(2 / freedom), 2 / (9 * freedom)
    is_even = n_groups >= max(_MANY, sizes.max()) and n_groups * sizes.max() == codes.size
    standard_errors = _STANDARD_ERRORS_IF_EVEN if is_even else _STANDARD_ERRORS
    return bool((ratio ** (1 / 3) - 1 + variance) / math.sqrt(variance) > standard_errors)


def _grouping(stack: Stack, rows: RowsOf, by: list[int], columns: Sequence[int]) -> _Grouping:
    labels = stack.labels(by)
    counts = [labels.counts(own) for own in rows.values()]
    n_labels = int(max(map(np.count_nonzero, counts)))
    small = max(own.size for own in rows.values()) <= n_labels**2
    even = not any(np.ptp(each[each > 0]) for each in counts if each.any())
    counted = any(_is_counted(stack, rows, by, other) for other in columns if other not in by)
    same_counts = all(np.array_equal(each, counts[0]) for each in counts)
    same_labels = all(np.array_equal(each > 0, counts[0] > 0) for each in counts)
    in_blocks = all(
        np.count_nonzero(np.diff(labels.codes[own])) < np.count_nonzero(each)
        for own, each in zip(rows.values(), counts, strict=True)
    )
    planned = even or counted or same_counts or ((same_labels or in_blocks) and n_labels >= _MANY)
    has_ids = any(is_key(stack.labels([other]), rows) for other in columns)
    broad = has_ids and not counted and not (even and small)
    if not planned and not in_blocks and stack.holds_numbers(by[0]):  # an outcome, as a length is
        broad = True
    return _Grouping(by, n_labels, even, planned, broad, small)


def _is_counted(stack: Stack, rows: RowsOf, by: list[int], counter: int) -> bool:
    """Return whether `counter` numbers the rows under each label of `by`, starting anew in each."""
    labels, numbers = stack.labels(by), stack.labels([counter])
    for own in rows.values():
        if np.count_nonzero(numbers.counts(own)) > labels.counts(own).max():
            return False
        both = row_hashes(each.codes[own].astype(np.int64) for each in (labels, numbers))
        if np.unique(both).size < own.size:
            return False
    return True
