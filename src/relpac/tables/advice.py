"""Advice that is tried before it is given: the remedies of a refusal, and the rows to add."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relpac._support.quoting import quoted
from relpac.assumptions import Normal
from relpac.errors import RelpacError
from relpac.messages import Message, message_of
from relpac.results.records import Selection
from relpac.tables.files.table import Table
from relpac.tables.notices import Remedy, TableError, note, unheard
from relpac.tables.scores.units import Scores

_MOST_OFFERED, _MOST_TRIED = 4, 12
# The search for the least number of scores ends here.
_MOST_SCORES = 30
_LIST_OF_SCORES = re.compile(r"\[(?:-?\d[\d.e+-]*|true|false),", re.IGNORECASE)


def checked(
    error: TableError, attempt: Callable[[Remedy], None], long_shots: Sequence[Remedy] = ()
) -> TableError:
    """Return `error` with just those remedies, or `long_shots`, for which `attempt` raises nothing.

    A remedy that meets a second doubt is followed by that doubt's remedies. The first remedy is the
    likeliest, so if it leads nowhere, the message tells what stood in its way.
    """
    working: list[Remedy] = []
    obstacles: list[str] = []
    first_works = not error.remedies
    waiting = [*error.remedies, *long_shots]
    for _ in range(_MOST_TRIED):
        if not waiting or len(working) == _MOST_OFFERED:
            break
        remedy = waiting.pop(0)
        try:
            with unheard():
                attempt(remedy)
            working.append(remedy)
            first_works = first_works or remedy.condition.startswith(error.remedies[0].condition)
        except RelpacError as obstacle:
            further = obstacle.remedies if isinstance(obstacle, TableError) else ()
            # A remedy that only finds the table leaves every doubt about it still to come.
            if further and (remedy in error.remedies or remedy.layout) and not remedy.keep:
                waiting[:0] = map(remedy.followed_by, further)
            else:
                obstacles.append(
                    f"{remedy.condition}, another fault remains. " + message_of(obstacle)
                )
    said = [message_of(error), *([] if first_works else obstacles[:1])]
    return TableError(Message("\n").join(said), *working)


def lists_in(tables: Sequence[Table]) -> list[Remedy]:
    """Return a remedy for each column whose cells are lists of numbers, which reads those."""
    return [
        Remedy(f"If {quoted(name)} lists the scores", records=name)
        for table in tables[:1]
        if len(table) and table.rows.schema is None
        for name, cell in zip(table.names, table.row(0), strict=False)
        if _LIST_OF_SCORES.match(cell)
    ]


def check_runs(scores: Scores) -> None:
    """Refuse to offer a column that has one value for each candidate, as a setting has."""
    if not any(each.size and np.ptp(each) for each in scores.columns.values()):
        raise TableError(
            "Each candidate then has one figure, which is a summary or a setting. A verdict needs "
            "the score of every run."
        )


def too_few(
    scores: Scores, assume: Normal, verdict: Callable[[Scores, Normal], Selection]
) -> str | None:
    """Return the cure for scores that are too few for any bound under `Normal`, or else None.

    The number depends on the confidence, the question and the pairing, so it is found by trial.
    """
    fewest = min(map(len, scores.columns.values()))
    if scores.slices is not None:
        fewest = min(min(Counter(labels).values()) for labels in scores.slices.values())
    if fewest < 2 or scores.slices is not None:
        least = 2
    else:
        lowest = attrs.evolve(assume, first_stage=2)
        with unheard():
            tried = (
                n
                for n in range(fewest, _MOST_SCORES)
                if math.isfinite(verdict(_at_least(scores, n), lowest).gap)
            )
            least = next(tried, 2)
    if (needed := max(least, assume.first_stage)) <= fewest:
        return None
    if least < needed:
        note(
            Message(
                "`Normal` starts with {needed} scores of each candidate. If you trust the "
                "assumption on fewer, lower `first_stage`{even_so}.",
                needed=needed,
                even_so=f", though it then still takes {least}" if least > max(fewest, 2) else "",
            )
        )
    each = "each candidate" if scores.slices is None else "each candidate in each slice"
    return f"A certificate needs at least {needed} scores of {each}, and one has {fewest}."


def _at_least(scores: Scores, count: int) -> Scores:
    """Return `scores`, with each short column repeated up to `count` values."""

    def lengthened(columns: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        return {name: np.resize(each, max(each.size, count)) for name, each in columns.items()}

    metrics = scores.metrics and {name: lengthened(each) for name, each in scores.metrics.items()}
    return attrs.evolve(scores, columns=lengthened(scores.columns), metrics=metrics)
