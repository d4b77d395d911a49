"""Scores that follow a column or the order of the rows, as the points of a curve do."""

import math
from collections.abc import Sequence

import numpy as np

from relpac._support.arrays import Floats, Ints
from relpac.messages import Message
from relpac.tables import hints
from relpac.tables.notices import TableError, add_caveat
from relpac.tables.scores.draws import is_sorted
from relpac.tables.scores.stack import Stack
from relpac.tables.scores.units import Series

_FEWEST_POINTS, _MOST_POINTS = 6, 2000
# The correlations that draw a caveat and a refusal.
_DOUBTFUL, _PLAIN = 0.5, 0.8
# The standard errors that chance must fall short by. A name such as "step" is evidence too.
_STANDARD_ERRORS, _STANDARD_ERRORS_IF_NAMED = 3.5, 2.2
_CURE = Message(
    "Points of a curve are no independent samples. Give one score for each of several runs, such "
    "as its last; or name what was drawn independently in `cluster_by=`."
)


def check_curves(stack: Stack, series: Sequence[Series], columns: Sequence[int]) -> None:
    """Refuse or doubt scores that follow one of `columns`, or else their own order.

    A table may merely be sorted, so it is refused only if the column is a scale of its own, and no
    bare numbering, id or size of a problem.
    """
    if not series:
        return
    for at in columns:
        if not stack.holds_numbers(at) or (axis := _axis(stack, at, series)) is None:
            continue
        named = hints.says(hints.AXIS, stack.top.names[at])
        points, counts = np.unique(along := axis[series[0].rows], return_counts=True)
        steps = np.diff(points)
        regular = np.isclose(steps, np.median(steps), rtol=0.01).mean() > 0.8
        # Every run has the early points of a curve. An outcome, such as a length, is scattered.
        planned = not np.ptp(counts[: counts.size // 2]) and np.all(np.diff(counts) <= 0)
        if not (planned and (regular or (named and np.all(along[1:] >= along[:-1])))):
            continue
        scale = named or np.median(steps) != 1
        curves = [_means_along(axis[each.rows], each.values) for each in series]
        if not named and _only_sorted(curves, scale):
            continue
        errors = _STANDARD_ERRORS_IF_NAMED if named else _STANDARD_ERRORS
        strengths = [_strength(curve, errors) for curve in curves]
        said = f"{stack.place(None, at)}: the scores follow this column. " + _CURE
        names_problems = not named and hints.says(hints.PROBLEM, stack.top.names[at])
        if scale and not names_problems and min(strengths) >= _PLAIN:
            raise TableError(said)
        if _most_follow(strengths):
            add_caveat(said)
            return
    # Repeats that stand together are alike too, and have a sign of their own.
    if any(_has_blocks(stack.labels([at]).codes[series[0].rows]) for at in columns):
        return
    check_order(stack.source, [each.values for each in series], "row")


def check_order(source: str, curves: Sequence[Floats], unit: str) -> None:
    """Add a caveat if most candidates' scores follow their order. Each is in one `unit`."""
    if not _only_sorted(curves, scale=False) and _most_follow(
        [_strength(curve, _STANDARD_ERRORS) for curve in curves]
    ):
        add_caveat(
            f"{source}: each score is like the one {'above' if unit == 'row' else 'before'} it. "
            f"That does no harm if the {unit}s were merely sorted. " + _CURE
        )


def _has_blocks(codes: Ints) -> bool:
    return bool(0 < np.count_nonzero(np.diff(codes)) < codes.size / 2)


def _only_sorted(curves: Sequence[Floats], scale: bool) -> bool:
    return not scale and any(map(is_sorted, curves))


def _most_follow(strengths: Sequence[float]) -> bool:
    return 2 * sum(each >= _DOUBTFUL for each in strengths) > len(strengths)


def _axis(stack: Stack, at: int, series: Sequence[Series]) -> Floats | None:
    """Return a column's numbers, if it is filled and has enough of them to draw a curve along."""
    axis = stack.plain_numbers(at)
    if axis is None or not all(np.isfinite(axis[each.rows]).all() for each in series):
        return None
    return axis if np.unique(axis[series[0].rows]).size >= _FEWEST_POINTS else None


def _means_along(axis: Floats, values: Floats) -> Floats:
    if np.all(axis[1:] > axis[:-1]):
        return values
    points = np.unique(axis, return_inverse=True)[1]
    means: Floats = np.bincount(points, values) / np.bincount(points)
    return means


def _strength(values: Floats, standard_errors: float) -> float:
    """Return the share of the variation that the order explains, or 0 if chance could do so.

    The ranks show a trend or a wander. The values themselves show a steep start before a plateau.
    """
    values = values[:: values.size // _MOST_POINTS + 1]
    if values.size < _FEWEST_POINTS or not np.ptp(values):
        return 0.0
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[codes]
    trend = abs(float(np.corrcoef(ranks, np.arange(ranks.size))[0, 1]))
    wander = _serial(ranks)
    least = standard_errors / math.sqrt(values.size - 1)
    if max(trend, wander) < least:
        return 0.0
    return max(trend**2, wander, _serial(values / np.ptp(values)))


def _serial(values: Floats) -> float:
    """Return the correlation of each value with the next, by von Neumann's ratio."""
    return float(1 - (np.diff(values) ** 2).mean() / (2 * values.var(ddof=1)))
