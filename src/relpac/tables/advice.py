"""Trying each remedy before a refusal offers it."""

from collections.abc import Callable

import numpy as np

from relpac.errors import RelpacError
from relpac.messages import Message, message_of
from relpac.tables.notices import Remedy, TableError, unheard
from relpac.tables.scores.units import Scores

_MOST_OFFERED, _MOST_TRIED = 4, 12


def checked(error: TableError, attempt: Callable[[Remedy], None]) -> TableError:
    """Return `error` with just the remedies for which `attempt` raises nothing.

    A remedy that meets a second doubt is followed by that doubt's remedies. If none works, the
    message tells what stood in the way of the first.
    """
    working: list[Remedy] = []
    obstacles: list[str] = []
    waiting = list(error.remedies)
    for _ in range(_MOST_TRIED):
        if not waiting or len(working) == _MOST_OFFERED:
            break
        remedy = waiting.pop(0)
        try:
            if not (remedy.where or remedy.records):  # the reader vouches for its own
                with unheard():
                    attempt(remedy)
            working.append(remedy)
        except RelpacError as obstacle:
            further = obstacle.remedies if isinstance(obstacle, TableError) else ()
            if further and remedy in error.remedies and not remedy.keep:
                waiting[:0] = map(remedy.followed_by, further)
            else:
                obstacles.append(
                    f"{remedy.condition}, another fault remains. " + message_of(obstacle)
                )
    said = [message_of(error), *([] if working else obstacles[:1])]
    return TableError(Message("\n").join(said), *working)


def check_runs(scores: Scores) -> None:
    """Refuse to offer a column that has one value for each candidate, as a setting has."""
    if not any(each.size and np.ptp(each) for each in scores.columns.values()):
        raise TableError(
            "Each candidate then has one figure, which is a summary or a setting. A verdict needs "
            "the score of every run."
        )
