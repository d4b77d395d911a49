"""The tolerance in the samples' units. For a share of a true mean, that is only a guess."""

import math
from collections.abc import Hashable

from relpac.results.fields import EstimateFields, SelectionFields


def headroom(result: SelectionFields, name: Hashable) -> float:
    """How much better than this candidate's sample mean another can be, within the tolerance."""
    if not result.rtol:
        return result.atol
    mean = result.arms[name].mean * (-1 if result.minimize else 1)
    better = mean / (1 - result.rtol if mean > 0 else 1 + result.rtol)
    return max(result.rtol * abs(better), result.atol)


def tolerance_size(result: SelectionFields | EstimateFields) -> float:
    """The one figure that the text and all the pictures give for it; NaN if there is no answer."""
    if isinstance(result, EstimateFields):
        return result._tolerance_at(result.value or 0)
    asked = result._asked
    if asked is not None and asked.kind == "no worse":
        return result._tolerance_at(result.arms[result._in_order()[1]].mean)
    # Each place of an ordered answer has rivals of its own, and one figure must serve them all.
    held = result.chosen if asked is not None and asked.ordered else result.chosen[-1:]
    return max((headroom(result, name) for name in held), default=math.nan)
